import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from stratlearn_z.density._grid import Grid
from stratlearn_z.density._scores import cde_loss, crps, distance_from_uniform

GRID = Grid(0.5, 2.5, 41)
FINE = np.linspace(0.5, 2.5, 40_001)
DENSITY = GRID.normalised(np.random.default_rng(0).random((5, 41)) ** 6)
CURVES = np.array([np.interp(FINE, GRID.nodes, row) for row in DENSITY])
CDFS = cumulative_trapezoid(CURVES, FINE, initial=0)
Z = np.array([0.5, 0.77, 1.5, 2.013, 2.5])


def at_own_redshift(curves):
    return np.array([np.interp(z, FINE, curve) for z, curve in zip(Z, curves, strict=True)])


def test_pit_and_quantiles_match_a_fine_integral():
    np.testing.assert_allclose(GRID.cdf_at(DENSITY, Z), at_own_redshift(CDFS), atol=1e-7)
    levels = np.array([0.01, 0.5, 0.93])
    slow = [np.interp(levels, cdf, FINE) for cdf in CDFS]
    np.testing.assert_allclose(GRID.quantiles(DENSITY, levels), slow, atol=1e-5)


def test_crps_and_cde_loss_match_their_definitions():
    step = np.greater_equal(FINE, Z[:, None])
    np.testing.assert_allclose(
        crps(GRID, DENSITY, Z), np.trapezoid((CDFS - step) ** 2, FINE), atol=1e-4
    )
    slow = np.trapezoid(CURVES**2, FINE) - 2 * at_own_redshift(CURVES)
    np.testing.assert_allclose(cde_loss(GRID, DENSITY, Z), slow, atol=1e-5)


def test_crps_grows_with_the_distance_beyond_the_grid():
    edge = np.full(5, 2.5)
    np.testing.assert_allclose(crps(GRID, DENSITY, edge + 1), crps(GRID, DENSITY, edge) + 1)


def test_moments_match_a_fine_integral():
    closed = GRID.closed(DENSITY)
    curves = np.array([np.interp(FINE, GRID.nodes, row) for row in closed])
    mean = np.trapezoid(curves * FINE, FINE)
    std = np.sqrt(np.trapezoid(curves * FINE**2, FINE) - mean**2)
    np.testing.assert_allclose(GRID.moments(closed), [mean, std], atol=1e-6)


@pytest.mark.parametrize("onto", [Grid(0.0, 3.0, 301), Grid(1.0, 2.0, 7)])
def test_resampling_loses_no_mass(onto):
    np.testing.assert_allclose(onto.integral(GRID.resampled(DENSITY, onto)), 1)


def test_a_histogram_keeps_mass_and_mean():
    z, weight = np.array([[0.5, 1.234, 2.5]]), np.array([[0.2, 0.5, 0.3]])
    density = GRID.histogram(z, weight)
    assert GRID.integral(density) == pytest.approx(1)
    assert GRID.integral(density * GRID.nodes) == pytest.approx((z * weight).sum())


def test_a_weight_counts_as_a_repeat_in_the_ks_distance():
    weighted = distance_from_uniform(np.array([0.1, 0.6]), np.array([3.0, 1.0]))
    assert weighted == pytest.approx(0.65)
    assert weighted == pytest.approx(distance_from_uniform(np.array([0.1, 0.1, 0.1, 0.6])))
