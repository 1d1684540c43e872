import numpy as np
import pytest

from stratlearn_z import StratLearnError
from stratlearn_z.density._grid import Grid
from stratlearn_z.tomography._bins import NO_BIN, Binning, likeliest_bins
from stratlearn_z.tomography._tally import checked_weights


def test_the_likeliest_bin_is_that_of_the_exact_cdf():
    rng, grid = np.random.default_rng(0), Grid(0.1, 2.0, 12)
    density = grid.normalised(rng.random((2000, grid.size)) ** 4)
    for edges in ([0.33, 0.71, 1.2, 1.57], [0.0, 0.9, 1.0, 3.0]):
        cdf = [grid.cdf_at(density, np.full(2000, z)) for z in (0, *edges, 9)]
        expected = np.array([NO_BIN, 0, 1, 2, NO_BIN])[np.diff(cdf, axis=0).argmax(axis=0)]
        np.testing.assert_array_equal(likeliest_bins(np.array(edges), grid, density), expected)


@pytest.mark.parametrize("seed", range(3))
def test_bins_have_equal_weight_though_some_weights_are_negative(seed):
    rng = np.random.default_rng(seed)
    z, weight = rng.uniform(0, 2, 5000), rng.normal(0.7, 1, 5000)
    edges = Binning(4).edges(Grid(0, 2, 21), [z], [checked_weights(weight, z >= 0, 0)])
    totals = np.histogram(z, edges, weights=weight)[0]
    np.testing.assert_allclose(totals, weight.sum() / 4, atol=weight.max())


def test_weights_with_no_positive_total_make_no_bins():
    with pytest.raises(StratLearnError, match="add up to -1"):
        Binning(2).edges(Grid(0, 2, 21), [np.array([0.5, 1.5])], [np.array([1.0, -2.0])])
