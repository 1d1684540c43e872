import numpy as np
import pytest

from stratlearn_z import StratLearnWarning
from stratlearn_z.shift._neighbour_search import NeighbourSearch
from stratlearn_z.shift._strata import Strata


def test_a_thin_stratum_merges_with_its_neighbour():
    source = np.r_[np.linspace(0.21, 1, 400), np.linspace(0, 0.1, 7)]
    with pytest.warns(StratLearnWarning, match=r"stratum 5 \(7 galaxies\) with 4"):
        strata = Strata.fit(source, np.linspace(0, 1, 100_000), 5)
    assert len(strata) == 4


def test_neighbour_search_matches_brute_force():
    rng = np.random.default_rng(0)
    points, queries = rng.normal(size=(2, 500, 4)) @ rng.normal(size=(4, 4))
    distance = np.linalg.norm(queries[:, None] - points, axis=2)
    search = NeighbourSearch(points)
    np.testing.assert_array_equal(search.nearest(queries, 7)[1], distance.argsort(axis=1)[:, :7])
    np.testing.assert_array_equal(
        search.has_within(queries, 5, 0.8), (distance <= 0.8).sum(axis=1) >= 5
    )
