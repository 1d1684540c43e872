"""A deep field whose further band tells redshifts apart where the wide survey's cannot."""

from dataclasses import replace

import numpy as np
import pytest

from rail.estimation.algos.stratlearn_nz import StratLearnSummarizer
from stratlearn_z import StratLearnWarning
from stratlearn_z.catalog import DeepFields, Schema, TrainingSets
from stratlearn_z.comparison import Scorecard
from stratlearn_z.recipes import Settings
from stratlearn_z.recipes.adaptive._deep import with_useful_deep_fields
from stratlearn_z.recipes.adaptive._deep_records import _deep_modes
from survey import BANDS, ERRORS, GRID, QUICK, densities, estimate, galaxies, inform, photometry

WIDE, DEEP = ["g", "r"], ["i", "z"]
OPTIONS = {"bands": WIDE, "err_bands": ERRORS[:2], "ref_band": "r", "n_strata": 1}
WITH_DEEP = OPTIONS | {"deep_bands": DEEP, "deep_err_bands": ERRORS[2:]}


def field():
    """Spectra grow rare with redshift, which biases p(z | wide bands) and not p(z | all bands)."""
    frame = galaxies(2400, 0)
    chance = np.interp(frame.redshift, [0.5, 1.0], [0.6, 0.08])
    has_spectrum = np.random.default_rng(0).random(len(frame)) < chance
    return frame.assign(redshift=frame.redshift.where(has_spectrum), patch=np.arange(2400) % 2)


@pytest.fixture(scope="module")
def fitted():
    source, target = field(), galaxies(2000, 1).drop(columns=[*DEEP, *ERRORS[2:]])
    deep = inform(source, target, field_col="patch", **WITH_DEEP)
    plain = inform(source.dropna(), target, field_col="patch", **OPTIONS)
    return source, target, deep, plain


def bins_of(model, target):
    stage = StratLearnSummarizer.make_stage(model=model, n_bins=3, output_mode="return")
    outputs = stage.summarize(estimate(model, target))
    truth = target.redshift.groupby(outputs["tomography_bins"].data["tomo_bin_index"]).mean()
    return outputs["single_NZ"].data.ancil, truth.to_numpy()


def test_deep_fields_mend_what_the_spectra_get_wrong_in_the_wide_bands(fitted):
    _, target, deep, plain = fitted
    ours, without = (
        Scorecard.of(GRID, densities(estimate(model, target)), target.redshift.to_numpy()).summary()
        for model in (deep, plain)
    )
    assert ours["crps_mean"] < without["crps_mean"]
    assert ours["pit_ks"] < 0.06
    (ancil, truth), (other, other_truth) = bins_of(deep, target), bins_of(plain, target)
    assert abs(ancil["zmean"] - truth).max() < abs(other["zmean"] - other_truth).max() / 2
    assert (abs(ancil["zmean"] - truth) < 3 * ancil["zmean_err"]).all()
    assert deep["forecast"]["crps_mean"] == pytest.approx(ours["crps_mean"], rel=0.3)


def test_an_inferred_redshift_never_counts_as_a_spectrum(fitted):
    source, target, deep, _ = fitted
    spectra = source.redshift.dropna()
    np.testing.assert_allclose(deep["source"]["redshift"], spectra, rtol=1e-6)
    assert deep["forecast"]["effective_source"] < len(spectra)
    assert bins_of(deep, target)[0]["n_eff_source"].sum() < len(spectra)
    assert deep["deep"]["catalogue_rows"] == len(source) - len(spectra)


def test_the_first_fits_doubt_reaches_the_errors_of_the_bins(fitted):
    _, target, deep, _ = fitted
    probe = deep["deep"]["probe"]
    shifts = np.full((1, *probe["draws"].shape), 0.02)
    doubted = deep | {"deep": deep["deep"] | {"probe": probe | {"zero_point_shifts": shifts}}}
    before, after = (
        bins_of(model, target)[0]["zmean_err_calibration"] for model in (deep, doubted)
    )
    added = np.sqrt(after**2 - before**2)
    assert 0.005 < added[0] < added[2] < 0.02  # the far bin has the fewest spectra


def test_a_galaxy_like_those_that_the_first_fit_flagged_gets_flag_4(fitted):
    _, target, deep, _ = fitted
    assert np.mean(estimate(deep, target).ancil["flags"] & 4 > 0) < 0.2
    network = deep["deep"]["network"]
    *hidden, (weight, bias) = network["nets"][0]
    nets = [[*hidden, [weight, np.r_[bias[:-1], 100]]]]
    doubting = deep | {"deep": deep["deep"] | {"network": network | {"nets": nets}}}
    assert (estimate(doubting, target, use_teacher=True).ancil["flags"] & 4 > 0).all()


def sets_of(frame, **parts):
    whole = photometry(frame)
    deep = DeepFields(whole, whole, len(frame), **parts)
    sets = TrainingSets(None, frame.redshift.to_numpy(), None, len(frame), 0, deep=deep)
    schema = Schema(bands=WIDE, err_bands=[], ref_band="r", zero_point_err=0.02)
    return sets, Settings(schema=schema, grid=GRID, limits=np.full(2, np.nan))


def test_deep_bands_that_are_noise_are_not_learned_from():
    frame, rng = galaxies(800), np.random.default_rng(0)
    assert len(with_useful_deep_fields(*sets_of(frame), 500).deep.unlabelled) == 500
    frame[DEEP] = frame[["r"]].to_numpy() + rng.normal(0, 0.3, (800, 2))
    with pytest.warns(StratLearnWarning, match="do not predict the spectra's redshifts"):
        assert with_useful_deep_fields(*sets_of(frame), 500).deep is None


def test_a_deep_field_that_is_all_fainter_than_the_target_is_not_learned_from():
    sets, settings = sets_of(galaxies(100))
    sets = replace(sets, target=photometry(galaxies(100, 1) - 8))
    with pytest.warns(StratLearnWarning, match="as bright as the target's faintest"):
        assert with_useful_deep_fields(sets, settings, 500).deep is None


def test_deep_zero_points_matter_as_far_as_the_spectra_lie_in_other_fields():
    sets, settings = sets_of(galaxies(100), field=np.arange(100) % 2)
    assert len(_deep_modes(replace(sets, field=np.arange(100) % 2), settings)) == 0
    modes = _deep_modes(replace(sets, field=np.zeros(100, int)), settings)
    np.testing.assert_allclose(modes, 0.02 * np.sqrt(0.5) * np.eye(len(BANDS))[2:])


def test_the_papers_recipe_says_that_it_ignores_deep_bands():
    with pytest.warns(StratLearnWarning, match="learns from spectra alone"):
        inform(field()[:600], galaxies(200, 1), **WITH_DEEP | QUICK)
