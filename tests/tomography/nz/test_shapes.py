import numpy as np
import pytest
from scipy.stats import norm

from stratlearn_z.density import Grid
from stratlearn_z.tomography.nz._shapes import Shapes, smooth_modes
from survey import GRID

FLOOR = 1e-3 * GRID.closed(np.ones((1, GRID.size)))[0]


def mixed(width, outliers):
    core, far = norm.pdf(GRID.nodes, 0.6, width), norm.pdf(GRID.nodes, 1.5, 0.08)
    return Shapes(GRID, GRID.closed(((1 - outliers) * core + outliers * far)[None])[0], FLOOR)


@pytest.mark.parametrize("seed", range(5))
def test_a_shift_moves_the_mean_by_as_much_and_keeps_the_width(seed):
    rng = np.random.default_rng(seed)
    shapes, by = mixed(rng.uniform(0.04, 0.2), 0.01), rng.normal(0, 0.005, 1)
    both = np.vstack([shapes.density, shapes.changed(shapes.shifted(by))])
    np.testing.assert_allclose(GRID.integral(both), 1)
    mean, width = np.diff(GRID.moments(both)).ravel()
    assert mean == pytest.approx(by[0], abs=1e-6)
    assert abs(width) < 5e-4


@pytest.mark.parametrize("before", [0, 0.014])
def test_anothers_masses_bring_its_width_and_its_bump_of_outliers(before):
    shapes, truth = mixed(0.08, before), mixed(0.1, 0.03)
    found = shapes.changed((truth.masses - shapes.masses)[None])
    np.testing.assert_allclose(GRID.moments(found), GRID.moments(truth.density[None]), atol=0.004)
    assert np.abs(GRID.cdf(found - truth.density)).max() < 0.004


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("nodes", [5, 30, 201])
def test_any_change_gives_a_density(seed, nodes):
    rng, grid = np.random.default_rng(seed), Grid(0, 2, nodes)
    density, floor = grid.closed(np.array([rng.random(nodes) ** 20, np.ones(nodes)]))
    shapes = Shapes(grid, density, 1e-4 * floor)
    found = shapes.changed(shapes.conserving(rng.normal(0, 0.3, (20, len(shapes.knots)))))
    assert found.min() >= 0
    np.testing.assert_allclose(grid.integral(found), 1)


def test_counting_keeps_each_rows_weight_and_mean():
    shapes, rng = mixed(0.1, 0), np.random.default_rng(0)
    z, weight = rng.uniform(0.1, 1.9, (2, 7, 5))
    masses = shapes.counted(z, weight).toarray()
    np.testing.assert_allclose(masses.sum(axis=1), weight.sum(axis=1))
    np.testing.assert_allclose(masses @ shapes.knots, (weight * z).sum(axis=1))


def test_smooth_modes_have_the_stated_correlation():
    z = np.linspace(0, 3, 60)
    modes, distance = smooth_modes(z, 0.2), np.log1p(z) - np.log1p(z)[:, None]
    np.testing.assert_allclose(modes.T @ modes, np.exp(-((distance / 0.2) ** 2) / 2), atol=0.04)
