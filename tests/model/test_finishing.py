"""The compiled loops against their slow twins, the methods of Grid."""

import numpy as np
import pytest

from stratlearn_z.density._grid import Grid
from stratlearn_z.model._model import closed, point_estimates


def spiky(grid):
    """Densities with gaps and mass at the ends; then lone spikes, and an empty row."""
    rng = np.random.default_rng(grid.size)
    rough = rng.random((40, grid.size)) ** 8 * (rng.random((40, grid.size)) < 0.7)
    spikes = np.eye(grid.size)[[0, 1, grid.size // 2, -1]]
    return np.vstack([rough, spikes, np.zeros(grid.size)]).astype(np.float32)


GRIDS = [Grid(0.0, 3.0, 301), Grid(0.5, 1.0, 5), Grid(0.0, 6.0, 64), Grid(0.2, 2.0, 1000)]


def slowly_resampled(grid, density, onto):
    """Each new node's mass, from the cdf at the edges between them."""
    if onto == grid:
        return density
    cell, part = grid.locate(onto.nodes[:-1] + onto.step / 2)
    left, right, cdf = density[:, cell], density[:, cell + 1], grid.cdf(density)
    below = cdf[:, cell] + part * grid.step * (left + part * (right - left) / 2)
    result = np.diff(below, axis=1, prepend=0, append=cdf[:, -1:]) / onto.step
    result[:, [0, -1]] *= 2
    return result


@pytest.mark.parametrize("onto", [*GRIDS, Grid(7.0, 8.0, 11)])
@pytest.mark.parametrize("grid", GRIDS)
def test_resampling(grid, onto):
    density = spiky(grid)
    fast, slow = grid.resampled(density, onto), slowly_resampled(grid, density.astype(float), onto)
    np.testing.assert_allclose(fast, slow, rtol=1e-5, atol=1e-6)
    assert fast.min() >= 0


@pytest.mark.parametrize("grid", GRIDS)
def test_closing(grid):
    density = spiky(grid)
    density[0, 2] = np.nan
    slow = grid.closed(density.astype(float))
    np.testing.assert_allclose(closed(grid, density), slow, rtol=1e-6, atol=1e-30)


@pytest.mark.parametrize("grid", GRIDS)
def test_point_estimates(grid):
    density = grid.closed(spiky(grid))
    points, (mean, std) = point_estimates(grid, density), grid.moments(density)
    median = grid.quantiles(density.astype(float), np.array([0.5]))[:, 0]
    np.testing.assert_allclose(points["zmean"], mean, rtol=1e-6)
    np.testing.assert_allclose(points["zstd"], std, rtol=1e-5)
    np.testing.assert_allclose(points["zmedian"], median, rtol=1e-5)
    np.testing.assert_array_equal(points["zmode"], grid.nodes.astype("f4")[density.argmax(axis=1)])


def test_the_median_between_two_equal_peaks_lies_in_the_gap():
    grid = Grid(0.0, 1.0, 11)
    density = grid.closed(np.eye(11)[[2]] + np.eye(11)[[8]])
    assert 0.299 < point_estimates(grid, density)["zmedian"][0] < 0.701
