"""Whole fits to the sources that real surveys have."""

import logging

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from rail.estimation.algos.stratlearn_nz import StratLearnSummarizer
from stratlearn_z import StratLearnWarning
from stratlearn_z.comparison._scorecard import Scorecard
from stratlearn_z.model._model import Flag
from survey import BANDS, ERRORS, GRID, QUICK, densities, estimate, galaxies, inform

WAVELENGTHS = [480.0, 622.0, 754.0, 950.0]


def scores(estimates, target):
    return Scorecard.of(GRID, densities(estimates), target.redshift.to_numpy()).summary()


def with_breaks(count, seed):
    """Galaxies whose spectra have a break at 400 nm, and that fade with distance."""
    rng = np.random.default_rng(seed)
    z, step = rng.uniform(0.3, 1.3, count), rng.uniform(0.9, 1.3, (count, 1))
    rest = np.array(WAVELENGTHS) / (1 + z[:, None])
    true = 22.5 + 4 * np.log10(z[:, None]) + rng.normal(0, 0.6, (count, 1))
    true = true + step * expit((400 - rest) / 25)
    error = np.hypot(0.01, 0.2 * 10 ** (0.4 * (true - 26.5)))
    frame = pd.DataFrame(true + error * rng.normal(size=true.shape), columns=BANDS)
    frame[ERRORS], frame["redshift"] = error, z
    return frame


@pytest.fixture(scope="module")
def lacking():
    """A source without the third of the galaxies that lie beyond z = 0.95."""
    source, target = with_breaks(1000, 0).query("redshift < 0.95"), with_breaks(1500, 1)
    models = [
        inform(source, target, band_wavelengths=WAVELENGTHS, redshifted_copies=copies, n_strata=2)
        for copies in (True, False)
    ]
    return target, models, [estimate(model, target) for model in models]


def test_copies_reach_the_redshifts_that_the_source_lacks(lacking):
    target, (model, _), estimates = lacking
    ours, without = (scores(own, target)["crps_mean"] for own in estimates)
    assert ours < 0.6 * without
    assert model["forecast"]["crps_mean"] > ours / 1.5
    flagged = estimates[0].ancil["flags"] & Flag.OUTSIDE_SUPPORT > 0
    assert flagged[target.redshift > 1.1].mean() > 0.9
    assert flagged[target.redshift < 0.8].mean() < 0.1


def test_copies_reach_the_near_galaxies_that_the_source_lacks():
    source, target = with_breaks(1000, 0).query("redshift > 0.6"), with_breaks(1500, 1)
    model = inform(source, target, band_wavelengths=WAVELENGTHS, n_strata=2)
    ancil, near = estimate(model, target).ancil, target.redshift.to_numpy() < 0.5
    assert abs(np.median(ancil["zmean"].ravel()[near] - target.redshift[near])) < 0.1
    assert np.mean(ancil["flags"][near] & Flag.OUTSIDE_SUPPORT > 0) > 0.9
    assert model["forecast"]["verdict"] != "good"


def test_a_source_that_lacks_redshifts_is_never_called_good(lacking):
    assert "reach" not in lacking[1][1]
    assert "good" not in [model["forecast"]["verdict"] for model in lacking[1]]


def test_the_bins_errors_cover_what_the_copies_added(lacking):
    target, (model, _), (estimates, _) = lacking
    stage = StratLearnSummarizer.make_stage(
        model=model, n_bins=3, n_samples=5000, output_mode="return"
    )
    with pytest.warns(StratLearnWarning, match="hardly covers bin 2"):
        outputs = stage.summarize(estimates)
    ancil, bins = outputs["single_NZ"].data.ancil, outputs["tomography_bins"].data["tomo_bin_index"]
    truth = target.redshift.groupby(bins).mean().to_numpy()
    assert np.all(np.abs(ancil["zmean"] - truth) < 2 * ancil["zmean_err"])
    assert ancil["trusted"].tolist() == [True, True, False]
    np.testing.assert_allclose(np.diag(ancil["zmean_cov"]), ancil["zmean_err"] ** 2)
    means = GRID.moments(densities(outputs["output"].data))[0].reshape(3, -1)
    expected = ancil["zmean_cov"] / np.outer(ancil["zmean_err"], ancil["zmean_err"])
    np.testing.assert_allclose(np.corrcoef(means), expected, atol=0.05)
    assert expected[1, 2] > 2 * 0.05  # so independent draws would have failed


def test_copies_add_little_to_a_representative_source():
    frame = with_breaks(1700, 0)
    model = inform(frame[:667], frame[667:], band_wavelengths=WAVELENGTHS, n_strata=1)
    probe = model["target"]["probe"]
    assert probe["share"].mean() < 0.05
    assert abs(probe["shift"].mean()) < 0.002


def test_a_source_chosen_in_another_band_is_left_as_it_is_on_any_grid():
    frame = with_breaks(3000, 0)
    chosen = np.random.default_rng(1).random(3000) < expit((23 - frame.g) / 0.7)
    source, target = frame[chosen], frame[~chosen]
    model = inform(source, target, band_wavelengths=WAVELENGTHS, zmax=4.0, nzbins=401, n_strata=1)
    pz = estimate(model, target)
    assert np.mean(pz.ancil["flags"] & Flag.OUTSIDE_SUPPORT > 0) < 0.1
    assert abs(np.mean(pz.ancil["zmean"].ravel() - target.redshift)) < 0.01
    assert densities(pz)[:, 200:].mean() * 2 < 1e-4  # the galaxies end at 1.3


def test_unknown_bands_get_no_copies_and_say_why(caplog):
    frame = with_breaks(1700, 0)
    names = [f"band{k}" for k in range(4)]
    renamed = frame.rename(columns=dict(zip(BANDS, names, strict=True)))
    source = renamed[:1000].query("redshift < 0.95")
    with caplog.at_level(logging.INFO):
        model = inform(source, renamed[1000:], bands=names, ref_band="band2", n_strata=1)
    assert "reach" not in model
    assert caplog.text.count("Give band_wavelengths") == 1


def test_a_deep_source_gives_calibrated_densities_for_a_shallow_target():
    source, target, rng = galaxies(1500, 0), galaxies(1500, 1), np.random.default_rng(0)
    flux, sky = 10 ** (-0.4 * (target[BANDS] - 24)), 0.15
    flux = flux + sky * rng.standard_normal(flux.shape)
    target[BANDS] = (24 - 2.5 * np.log10(flux.abs())).where(flux > sky, 99)
    target[ERRORS] = 1.0857 * sky / flux.abs().to_numpy()
    target = target[target.i < 99]
    model = inform(source, target, n_strata=1)
    found = scores(estimate(model, target), target)
    assert found["pit_ks"] < 0.06
    assert model["forecast"]["crps_mean"] == pytest.approx(found["crps_mean"], rel=0.2)


def test_wrong_and_rough_redshifts_do_not_shape_the_densities():
    source, target, rng = galaxies(1500, 0), galaxies(1500, 1), np.random.default_rng(0)
    clean = inform(source, target, n_strata=1)
    rough, wrong = np.arange(1500) % 2 == 0, np.arange(1500) % 20 == 1
    source["label_err"], source["weight"] = np.where(rough, 0.08, 0), np.where(rough, 0.5, 1)
    source["redshift"] = np.abs(source.redshift + source.label_err * rng.normal(size=1500))
    source.loc[wrong, "redshift"] = (source.redshift[wrong] + 0.9) % 1.8
    model = inform(source, target, redshift_err_col="label_err", weight_col="weight", n_strata=1)
    found, listed = scores(estimate(model, target), target), set(model["suspects"]["id"])
    assert found["pit_ks"] < 0.08
    assert found["crps_mean"] < 1.25 * scores(estimate(clean, target), target)["crps_mean"]
    assert model["forecast"]["crps_mean"] == pytest.approx(found["crps_mean"], rel=0.3)
    assert len(listed & set(source.object_id[wrong])) > 0.9 * wrong.sum() > 0.7 * len(listed)


def test_the_papers_recipe_says_that_it_ignores_errors_and_weights(source, target):
    with pytest.warns(StratLearnWarning, match="ignores their errors and weights"):
        inform(
            source[:200].assign(weight=np.arange(1, 201)),
            target[:200],
            weight_col="weight",
            **QUICK,
        )


def test_one_field_gives_larger_errors_than_five_and_none_says_so(caplog):
    source, target, found = galaxies(600, 0), galaxies(1500, 1), {}
    for count in (0, 1, 5):
        options = QUICK | ({"field_col": "patch"} if count else {})
        model = inform(source.assign(patch=np.arange(600) % (count or 1)), target, **options)
        stage = StratLearnSummarizer.make_stage(model=model, n_bins=2, output_mode="return")
        caplog.clear()
        found[count] = stage.summarize(estimate(model, target))["single_NZ"].data.ancil
        assert ("cosmic variance is left out" in caplog.text) == (count == 0)
    none, one, five = (own["zmean_err_cosmic"] for own in found.values())
    assert not none.any()
    np.testing.assert_allclose(one / five, np.sqrt(5), rtol=0.1)
    assert (found[1]["zmean_err"] > found[5]["zmean_err"]).all()


def shallower(frame, by, rng):
    """As the mock survey would have listed these galaxies, so many magnitudes less deep."""
    flux, sky = 10 ** (-0.4 * (frame[BANDS] - 26)), 0.2 / 1.0857
    error = np.hypot(sky * 10 ** (0.4 * by), 0.01 / 1.0857 * flux)
    flux = flux + sky * np.sqrt(10 ** (0.8 * by) - 1) * rng.standard_normal(flux.shape)
    later = frame.copy()
    later[BANDS] = (26 - 2.5 * np.log10(flux.abs())).where(flux > 0, 99)
    later[ERRORS] = (1.0857 * error / flux.abs()).to_numpy()
    return later


def test_a_stored_models_widths_follow_a_shallower_field(adaptive_model, target):
    later = shallower(target, 1.2, np.random.default_rng(0))
    before, after = (estimate(adaptive_model, own) for own in (target, later))
    assert after.ancil["zstd"].mean() > 1.5 * before.ancil["zstd"].mean()
    pulls = (after.ancil["zmean"].ravel() - later.redshift) / after.ancil["zstd"].ravel()
    assert np.std(pulls) == pytest.approx(1, abs=0.2)
    assert np.mean(after.ancil["flags"] & Flag.OUTSIDE_SUPPORT > 0) < 0.1


@pytest.mark.parametrize(
    ("change", "least", "most"),
    [
        (lambda frame: frame, 0, 0.05),
        (lambda frame: frame.assign(r=frame.r + 1.5), 0.9, 1),
        (lambda frame: frame.query("i < 23").assign(g=99.0), 0.9, 1),
        (lambda frame: frame.assign(z_err=frame.z_err * 10), 0.95, 1),
    ],
    ids=["ordinary", "odd colours", "a dropout", "one band far shallower"],
)
def test_flag_4_marks_strangers(adaptive_model, target, change, least, most):
    flags = estimate(adaptive_model, change(target[:600])).ancil["flags"]
    assert least <= np.mean(flags & Flag.OUTSIDE_SUPPORT > 0) <= most
