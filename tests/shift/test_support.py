import numpy as np

from stratlearn_z.shift._support import NeighbourSearch


def test_neighbour_search_matches_brute_force():
    rng = np.random.default_rng(0)
    points, queries = rng.normal(size=(2, 500, 4)) @ rng.normal(size=(4, 4))
    distance = np.linalg.norm(queries[:, None] - points, axis=2)
    search = NeighbourSearch(points)
    np.testing.assert_array_equal(search.nearest(queries, 7)[1], distance.argsort(axis=1)[:, :7])
    np.testing.assert_array_equal(
        search.has_within(queries, 5, 0.8), (distance <= 0.8).sum(axis=1) >= 5
    )
