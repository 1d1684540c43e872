import numpy as np
import pytest
from scipy.stats import norm

from stratlearn_z.comparison._scorecard import Scorecard
from stratlearn_z.density._blends import recalibrated
from stratlearn_z.density._scores import distance_from_uniform
from stratlearn_z.recipes.adaptive._calibration import fit_recalibration
from survey import BANDS, ERRORS, GRID, assert_proper, densities, estimate, galaxies, inform


def scores(model, target):
    return Scorecard.of(
        GRID, densities(estimate(model, target)), target.redshift.to_numpy()
    ).summary()


def test_it_beats_the_papers_recipe_and_is_calibrated(adaptive_model, paper_model, target):
    ours, papers = scores(adaptive_model, target), scores(paper_model, target)
    assert ours["crps_mean"] < 0.9 * papers["crps_mean"]
    assert ours["cde_loss"] < papers["cde_loss"]
    assert ours["pit_ks"] < 0.07


def test_the_forecast_is_near_the_truth(model, target):
    truth = scores(model, target)["crps_mean"]
    assert model["forecast"]["crps_mean"] == pytest.approx(truth, rel=0.3)


def test_the_seed_alone_decides_the_model(monkeypatch, source, target):
    def fitted(threads, seed, truth):
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        return inform(source[:300], target[:600].assign(redshift=truth), seed=seed, n_strata=2)

    first = fitted("1", 1, 0.5)
    np.testing.assert_equal(fitted("2", 1, "never read"), first)
    assert not np.array_equal(fitted("1", 2, 0.5)["source"]["zmean"], first["source"]["zmean"])


@pytest.mark.parametrize(("n_bands", "with_errors"), [(3, False), (20, True)])
def test_few_or_many_bands_and_a_small_source(n_bands, with_errors):
    bands = [f"b{i}" for i in range(n_bands)]
    frame = galaxies(800, bands=bands)
    errors = [f"{band}_err" for band in bands] * with_errors
    model = inform(
        frame[:300], frame[300:], bands=bands, err_bands=errors, ref_band="b1", n_strata=3
    )
    assert scores(model, frame[300:])["z_rmse"] < 0.25 * frame.redshift.std()


def test_a_missing_band_gives_an_honest_wider_density(adaptive_model, target):
    gapped, rng = target.copy(), np.random.default_rng(0)
    hit = rng.random(len(target)) < 0.5
    gapped[BANDS] = target[BANDS].mask(
        hit[:, None] & (rng.integers(4, size=(len(hit), 1)) == range(4))
    )
    before, after = estimate(adaptive_model, target), estimate(adaptive_model, gapped)
    np.testing.assert_array_equal(densities(after)[~hit], densities(before)[~hit])
    assert after.ancil["zstd"][hit].mean() > 1.2 * before.ancil["zstd"][hit].mean()
    assert scores(adaptive_model, gapped[hit])["pit_ks"] < 0.08


def test_errors_that_the_source_lacked_change_nothing(source, target):
    model = inform(source[:300], target[:600], err_bands=[], n_strata=2)
    with_errors = estimate(model, target, err_bands=ERRORS)
    np.testing.assert_array_equal(densities(with_errors), densities(estimate(model, target)))
    assert np.isinf(model["blend"]["networks"]["inputs"]["excess_scale"]).all()


def test_a_source_in_which_no_galaxy_has_every_band(source, target):
    source.loc[::2, "g"] = source.loc[1::2, "z"] = np.nan
    assert_proper(estimate(inform(source[:300], target[:600], n_strata=2), target), len(target))


def test_recalibration_mends_each_stratum_in_its_own_way():
    rng = np.random.default_rng(0)
    stratum, centre = np.arange(30_000) % 2, rng.uniform(0.6, 1.4, 30_000)
    z = rng.normal(centre + np.array([0, 0.025])[stratum], np.array([0.03, 0.05])[stratum])
    density = norm.pdf(GRID.nodes, centre[:, None], 0.05)
    terms = fit_recalibration(
        GRID, density, z, weight=np.ones(len(z)), stratum=stratum, n_strata=2, largest=1.5
    )
    for own in (stratum == 0, stratum == 1):
        after = recalibrated(GRID, density[own], terms, stratum[own])
        assert distance_from_uniform(GRID.cdf_at(density[own], z[own])) > 0.1
        assert distance_from_uniform(GRID.cdf_at(after, z[own])) < 0.025


def test_two_parts_of_one_catalogue_get_no_offsets(adaptive_model):
    assert not adaptive_model["zero_points"]["offsets"].any()
    assert adaptive_model["zero_points"]["covariance"].any()
