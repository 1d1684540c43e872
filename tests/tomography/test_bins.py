import numpy as np

from stratlearn_z.density._grid import Grid
from stratlearn_z.tomography._bins import NO_BIN, likeliest_bins


def test_the_likeliest_bin_is_that_of_the_exact_cdf():
    rng, grid = np.random.default_rng(0), Grid(0.1, 2.0, 12)
    density = grid.normalised(rng.random((2000, grid.size)) ** 4)
    for edges in ([0.33, 0.71, 1.2, 1.57], [0.0, 0.9, 1.0, 3.0]):
        cdf = [grid.cdf_at(density, np.full(2000, z)) for z in (0, *edges, 9)]
        expected = np.array([NO_BIN, 0, 1, 2, NO_BIN])[np.diff(cdf, axis=0).argmax(axis=0)]
        np.testing.assert_array_equal(likeliest_bins(np.array(edges), grid, density), expected)
