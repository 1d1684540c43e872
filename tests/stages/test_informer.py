import numpy as np
import pytest

from rail.estimation.algos.stratlearn import StratLearnInformer
from stratlearn_z import StratLearnError, StratLearnWarning
from survey import BANDS, OPTIONS, QUICK, assert_proper, estimate, inform


@pytest.fixture
def no_fit(monkeypatch):
    monkeypatch.setattr("stratlearn_z.recipes.fit_adaptive", lambda *_: pytest.fail("too late"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"recipe": "best"}, "recipe='best'"),
        ({"n_strata": 0}, "n_strata=0"),
        ({"n_strata": 51}, "n_strata=51"),
        ({"zmin": 2.0}, "zmin=2"),
        ({"nzbins": 10**6}, "nzbins"),
        ({"ref_band": "y"}, "ref_band='y'"),
        ({"bands": "g,r,i,z"}, "list of column names"),
        ({"bands": [f"b{i}" for i in range(65)]}, "2 to 64"),
        ({"err_bands": ["g_err"]}, "err_bands names 1"),
        ({"redshift_col": "z"}, "z is named more than once"),
        ({"redshift_col": "redshfit"}, "redshfit.*redshift"),
        ({"mag_limits": {"g": 99}}, "mag_limits"),
        ({"kernn_neighbours": [2.5]}, "kernn_neighbours"),
        ({"series_epsilons": []}, "series_epsilons"),
        ({"band_wavelengths": [0.48, 0.62, 0.75, 0.87]}, "band_wavelengths.*nm"),
        ({"band_wavelengths": "480,620,750,870"}, "list of numbers"),
        ({"target_bands": ["g", "r"]}, "target_bands"),
        ({"flux_zero_point": np.nan}, "flux_zero_point"),
        ({"source_cut": "redshift >"}, "source_cut"),
        ({"weight_col": "g_err"}, "g_err is named more than once"),
        ({"max_target": 0}, "max_target"),
    ],
)
def test_an_impossible_option_is_named_before_the_fit(source, target, no_fit, options, message):
    with pytest.raises(StratLearnError, match=message):
        inform(source, target, **options)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda s, t: (s[:0], t), "no rows in the source"),
        (lambda s, t: (s, t[:0]), "no rows in the target"),
        (lambda s, t: (s, s[::-1].drop(columns="redshift")), "identical"),
        (lambda s, t: (s, t.drop(columns="g_err")), "g_err"),
        (lambda s, t: (s[:10], t), "Only 10 galaxies"),
        (lambda s, t: (s.assign(g=-99.0), t), "g is measured for 0"),
        (lambda s, t: (s, t.assign(g=10 ** (-0.4 * (t.g - 31.4)))), "fluxes"),
        (lambda s, t: (s.assign(redshift=s.z - 5), t), "look like magnitudes"),
        (lambda s, t: (s.assign(redshift=0.0), t), "redshift_col"),
    ],
)
def test_a_bad_table_is_named_before_the_fit(source, target, no_fit, spoil, message):
    with pytest.raises(StratLearnError, match=message):
        inform(*spoil(source, target))


@pytest.mark.parametrize("recipe", ["adaptive", "paper"])
def test_without_a_target_it_fits_one_stratum_and_warns(source, target, recipe):
    with pytest.warns(StratLearnWarning, match="no covariate shift is corrected"):
        model = inform(source[:300], "None", recipe=recipe)
    assert set(estimate(model, target).ancil["stratum"]) == {1}


def test_bad_source_redshifts_are_left_out_and_counted(source, target):
    source.loc[:4, "redshift"] = [np.nan, -0.1, 99, -99, 9.999]
    with pytest.warns(StratLearnWarning, match="Left out 5 of the 300"):
        model = inform(source[:300], target, **QUICK)
    np.testing.assert_allclose(model["source"]["redshift"], source.redshift[5:300], rtol=1e-6)


@pytest.mark.parametrize("recipe", ["adaptive", "paper"])
def test_a_source_beyond_zmax_and_a_target_far_from_it_are_warned_of(source, target, recipe):
    target = target[:500].assign(**(target[BANDS] + 6))
    with (
        pytest.warns(StratLearnWarning, match="Raise zmax"),
        pytest.warns(StratLearnWarning, match="barely overlaps"),
    ):
        model = inform(source[:300], target, recipe=recipe, zmax=0.7)
    assert model["forecast"]["verdict"] == "unreliable"
    if recipe == "paper":  # the other also learns from copies, which may be as faint
        assert model["target"]["outside_share"] > 0.9
    assert_proper(estimate(model, target), len(target))


@pytest.mark.parametrize("slip", ["n_stratas", "strata"])
def test_a_misspelt_option_is_pointed_out(source, target, slip):
    with pytest.warns(StratLearnWarning, match="Did you mean 'n_strata'"):
        inform(source[:300], target, **QUICK, **{slip: 3})


@pytest.mark.parametrize(("slip", "meant"), [("cut", "source_cut"), ("weight", "weight_col")])
def test_a_part_of_an_options_name_is_pointed_out(source, target, slip, meant):
    with pytest.warns(StratLearnWarning, match=f"no option '{slip}'.*Did you mean '{meant}'"):
        inform(source[:300], target, **QUICK, **{slip: "i"})


def test_given_limits_are_kept_and_the_rest_measured(source, target):
    target.loc[:99, "r"] = 37.5
    limits = inform(source[:300], target, **QUICK, mag_limits={"g": 27.0})["features"]["limits"]
    assert limits[0] == 27
    real = target.r[100:]
    assert real.quantile(0.99) < limits[1] <= np.float32(real.max())


def test_the_log_has_markers_strata_and_balance(source, target, capsys):
    target.loc[:2, "g"], target.loc[3:4, "g"] = 99, -99
    model = inform(source[:300], target, **QUICK, max_target=len(target))
    log = capsys.readouterr().out
    assert "g: 3 not detected, 2 not observed" in log
    assert "of the target gets flag 4" in log
    assert f"{model['balance']['smd'][0, 0]:+.2f}/{model['balance']['ks'][0, 0]:.2f}" in log


def test_a_large_target_is_sampled(source, target):
    record = inform(source[:300], target, **QUICK, max_target=500)["target"]
    assert (record["stratum_counts"].sum(), record["catalogue_rows"]) == (500, len(target))


def test_one_stage_informs_twice(source, target):
    stage = StratLearnInformer.make_stage(name="twice", **OPTIONS, **QUICK)
    sizes = [stage.inform(source[:n], target).data["source"]["catalogue_rows"] for n in (200, 300)]
    assert sizes == [200, 300]
