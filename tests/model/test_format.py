import pickle
from pathlib import Path

import numpy as np
import pytest
import qp

from rail.estimation.algos.stratlearn_nz import StratLearnSummarizer
from stratlearn_z import StratLearnError
from stratlearn_z.model._format import from_plain, to_plain
from survey import densities, estimate

DATA = Path(__file__).parents[1] / "data"


def leaves(value):
    if type(value) in (dict, list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from leaves(item)
    else:
        yield value


def test_a_model_holds_only_arrays_numbers_and_strings(model):
    assert model["format_version"] == 4
    assert {type(leaf) for leaf in leaves(model)} == {np.ndarray, int, float, str}
    assert all(leaf.dtype.kind in "fib" for leaf in leaves(model) if type(leaf) is np.ndarray)


def test_a_model_keeps_the_source_and_its_held_out_predictions(model, source):
    kept = model["source"]
    np.testing.assert_allclose(kept["redshift"], source.redshift, rtol=1e-6)
    assert 0.005 < np.std(kept["zmean"] - kept["redshift"]) < 0.08
    assert (
        kept["propensity"][kept["stratum"] == 1].min()
        > kept["propensity"][kept["stratum"] == 2].max()
    )


@pytest.mark.parametrize("recipe", ["adaptive", "paper"])
def test_a_format_1_model_still_gives_its_results(recipe):
    """These files are never regenerated: every later release must open them."""
    stored, path = np.load(DATA / "format1.npz"), str(DATA / f"format1_{recipe}.pkl")
    pz = estimate(path, stored["catalogue"])
    # Another processor's rounding can move a Gaussian by one entry of the lookup table.
    np.testing.assert_allclose(
        densities(pz).cumsum(1) / 100, stored[recipe].cumsum(1) / 100, atol=5e-3
    )
    np.testing.assert_array_equal(pz.ancil["flags"], stored[f"{recipe}_flags"])
    nz = StratLearnSummarizer.make_stage(model=path, n_bins=2, n_samples=2).summarize(pz)
    np.testing.assert_allclose(
        nz["single_NZ"].data.ancil["zmean"], stored[f"{recipe}_nz"], atol=1e-3
    )


def test_a_format_1_model_gets_a_forecast():
    stored = pickle.loads((DATA / "format1_adaptive.pkl").read_bytes())
    source, expected = stored["source"], from_plain(stored).forecast
    stretch = stored["target"]["mean_zstd"] / np.average(source["zstd"], weights=source["weight"])
    crps = np.average(source["crps"], weights=source["weight"])
    assert expected.crps_mean == pytest.approx(stretch * crps)


@pytest.mark.parametrize("answerer", ["student", "teacher"])
def test_a_format_2_model_still_gives_its_results(answerer):
    """Never regenerated either. The model has a student, redshifted copies and suspects."""
    stored, path = np.load(DATA / "format2.npz"), str(DATA / "format2_adaptive.pkl")
    pz = estimate(path, stored["catalogue"], use_teacher=answerer == "teacher")
    np.testing.assert_allclose(
        densities(pz).cumsum(1) / 100, stored[answerer].cumsum(1) / 100, atol=5e-3
    )
    np.testing.assert_array_equal(pz.ancil["flags"], stored[f"{answerer}_flags"])
    nz = StratLearnSummarizer.make_stage(model=path, n_bins=2, n_samples=2).summarize(pz)
    for name in ("zmean", "zmean_err"):
        found = nz["single_NZ"].data.ancil[name]
        np.testing.assert_allclose(found, stored[f"{answerer}_{name}"], atol=1e-3)


def test_a_format_2_model_of_the_papers_recipe_still_gives_its_results():
    """Never regenerated either."""
    stored, path = np.load(DATA / "format2_paper.npz"), str(DATA / "format2_paper.pkl")
    pz = estimate(path, np.load(DATA / "format2.npz")["catalogue"])
    np.testing.assert_allclose(densities(pz), stored["density"], atol=1e-3)
    np.testing.assert_array_equal(pz.ancil["flags"], stored["flags"])
    stage = StratLearnSummarizer.make_stage(model=path, n_bins=2, n_samples=2)
    nz = stage.summarize(str(DATA / "format2_paper.hdf5"))["single_NZ"].data
    for name in ("zmean", "zmean_err"):
        np.testing.assert_allclose(nz.ancil[name], stored[name], atol=1e-5)


def test_a_format_2_output_still_opens_with_its_model():
    paths = {"model": str(DATA / "format2_adaptive.pkl"), "n_bins": 2, "n_samples": 2}
    nz = StratLearnSummarizer.make_stage(**paths).summarize(str(DATA / "format2_packed.hdf5"))
    expected = np.load(DATA / "format2.npz")["student_zmean"]
    np.testing.assert_allclose(nz["single_NZ"].data.ancil["zmean"], expected, atol=2e-3)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda model: pickle.dumps(model | {"format_version": 5}), "newer.*Upgrade"),
        (lambda model: pickle.dumps({"kdtree": 1}), "another estimator"),
        (lambda model: b"cno_such_package\nModel\n.", "another estimator"),
        (lambda model: pickle.dumps(model)[:999], "truncated"),
        (lambda model: b"g,r\n1,2\n", "not a model"),
        (lambda model: pickle.dumps(model | {"strata": {"kind": "strata"}}), "damaged"),
    ],
)
def test_a_wrong_model_is_named(paper_model, target, spoil, message):
    Path("model.pkl").write_bytes(spoil(paper_model))
    with pytest.raises(StratLearnError, match=message):
        estimate("model.pkl", target)


@pytest.mark.parametrize("answerer", ["student", "teacher", "paper"])
@pytest.mark.parametrize("version", [3, 4])
def test_a_later_model_still_gives_its_densities(answerer, version):
    """Never regenerated either. The catalogue has gaps, odd colours and a shallow row.

    Format 4's adaptive model has deep fields and fitted zero points.
    """
    stored = np.load(DATA / f"format{version}.npz")
    path = str(DATA / f"format{version}_{'paper' if answerer == 'paper' else 'adaptive'}.pkl")
    pz = estimate(path, stored["catalogue"], use_teacher=answerer == "teacher")
    np.testing.assert_allclose(
        densities(pz).cumsum(1) / 100, stored[answerer].cumsum(1) / 100, atol=5e-3
    )
    np.testing.assert_array_equal(pz.ancil["flags"], stored[f"{answerer}_flags"])


@pytest.mark.parametrize("recipe", ["adaptive", "paper"])
def test_a_format_3_output_still_gives_its_weighted_nz(recipe):
    stored, path = np.load(DATA / "format3.npz"), str(DATA / f"format3_{recipe}")
    options = {"n_bins": 2, "n_samples": 2, "phot_weightcol": "weight"}
    nz = StratLearnSummarizer.make_stage(model=f"{path}.pkl", **options).summarize(f"{path}.hdf5")
    ancil = nz["single_NZ"].data.ancil
    for name in ("zmean", "zstd"):  # the model of n(z) has changed since, and its errors with it
        error = np.minimum(ancil[f"{name}_err"], stored[f"{recipe}_{name}_err"])
        assert (abs(ancil[name] - stored[f"{recipe}_{name}"]) < error).all()
    assert (ancil["zmean_err_cosmic"] > 0).all()


@pytest.mark.parametrize("recipe", ["adaptive", "paper"])
def test_a_format_4_output_still_gives_its_weighted_nz_and_errors(recipe):
    stored, path = np.load(DATA / "format4.npz"), str(DATA / f"format4_{recipe}")
    options = {"n_bins": 2, "n_samples": 2, "phot_weightcol": "weight"}
    nz = StratLearnSummarizer.make_stage(model=f"{path}.pkl", **options).summarize(f"{path}.hdf5")
    for name in ("zmean", "zstd", "zmean_err", "zstd_err", "zmean_err_cosmic"):
        found = nz["single_NZ"].data.ancil[name]
        np.testing.assert_allclose(found, stored[f"{recipe}_{name}"], rtol=0.02, err_msg=name)


def assert_holds(whole, part):
    if not isinstance(part, dict):
        return np.testing.assert_equal(whole, part)
    for key in part.keys() - {"kind", "format_version"}:
        assert_holds(whole[key], part[key])
    return None


@pytest.mark.parametrize("recipe", ["adaptive", "paper"])
@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_an_older_model_opens_whole_and_can_be_stored_again(recipe, version):
    stored = pickle.loads((DATA / f"format{version}_{recipe}.pkl").read_bytes())
    again = to_plain(from_plain(stored))
    assert_holds(again, stored)
    np.testing.assert_equal(to_plain(from_plain(again)), again)


def test_flag_4_still_widens_the_errors_of_a_format_3_model_without_copies():
    pz = qp.read(str(DATA / "format3_paper.hdf5"))
    pz.ancil["flags"] = pz.ancil["flags"] | 4
    stage = StratLearnSummarizer.make_stage(model=str(DATA / "format3_paper.pkl"), n_bins=2)
    ancil = stage.summarize(pz)["single_NZ"].data.ancil
    assert (ancil["zmean_err_population"] > 0.2 * np.median(pz.ancil["zstd"])).all()
    assert (ancil["n_eff_source"] > 0).all()
