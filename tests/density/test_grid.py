import numpy as np
import pytest

from curves import CDFS, DENSITY, FINE, GRID, Z, at_own_redshift
from stratlearn_z.density._grid import Grid


def test_pit_and_quantiles_match_a_fine_integral():
    np.testing.assert_allclose(GRID.cdf_at(DENSITY, Z), at_own_redshift(CDFS), atol=1e-7)
    levels = np.array([0.01, 0.5, 0.93])
    slow = [np.interp(levels, cdf, FINE) for cdf in CDFS]
    np.testing.assert_allclose(GRID.quantiles(DENSITY, levels), slow, atol=1e-5)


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
