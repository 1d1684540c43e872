import numpy as np
import pytest

from stratlearn_z import StratLearnWarning
from stratlearn_z.density._folds import assign_folds
from stratlearn_z.shift._balance import Balance
from stratlearn_z.shift._neighbour_search import NeighbourSearch
from stratlearn_z.shift._propensity import fit_flexible, fit_logistic, target_weights
from stratlearn_z.shift._strata import Strata


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_logistic_odds_recover_a_gaussian_shift(rng):
    source, target = rng.normal(size=(2, 20_000, 2)) + np.array([[[0, 0]], [[1, 0]]])
    propensity = fit_logistic(source, target)
    np.testing.assert_allclose(propensity.weights[0].ravel(), [-1, 0], atol=0.04)
    weight = target_weights(propensity.logit(source))
    assert np.average(source[:, 0], weights=weight) == pytest.approx(1, abs=0.08)


def test_a_selection_that_no_plane_describes_gets_the_network(rng):
    source, target = rng.normal(size=(2, 5000, 2)) * np.array([[[1, 1]], [[0.4, 1]]])
    weight = target_weights(fit_flexible(source, target, rng).logit(source))
    assert np.sqrt(np.average(source[:, 0] ** 2, weights=weight)) == pytest.approx(0.4, abs=0.06)


def test_without_a_shift_the_plane_is_kept(rng):
    assert len(fit_flexible(*rng.normal(size=(2, 3000, 3)), rng).weights) == 1


def test_strata_are_pooled_quintiles_with_the_source_first(rng):
    source, target = rng.normal(0.5, 1, 2000), rng.normal(0, 1, 3000)
    strata = Strata.fit(source, target, 5)
    assert (strata.counts(source) + strata.counts(target)).tolist() == [1000] * 5
    assert strata.assign(np.array([9.0, -9.0])).tolist() == [0, 4]


def test_a_thin_stratum_merges_with_its_neighbour():
    source = np.r_[np.linspace(0.21, 1, 400), np.linspace(0, 0.1, 7)]
    with pytest.warns(StratLearnWarning, match=r"stratum 5 \(7 galaxies\) with 4"):
        strata = Strata.fit(source, np.linspace(0, 1, 100_000), 5)
    assert len(strata) == 4


def test_balance_is_measured_before_and_within_strata(rng):
    source, target = rng.normal(size=(2, 20_000, 1)) + np.array([[[0]], [[1]]])
    labelled = [(x, np.digitize(x[:, 0], [0.4, 0.6])) for x in (source, target)]
    balance = Balance.measure(["r"], *labelled, 3)
    assert balance.smd[0, 0] == pytest.approx(-1, abs=0.03)
    assert balance.ks[0, 0] == pytest.approx(0.383, abs=0.015)
    assert abs(balance.smd[2, 0]) < 0.15


def test_duplicates_share_a_fold(rng):
    fold = assign_folds(np.tile(rng.normal(size=(50, 3)), (2, 1)), 5, rng)
    assert fold[:50].tolist() == fold[50:].tolist()
    assert np.bincount(fold).tolist() == [20] * 5


def test_neighbour_search_matches_brute_force(rng):
    points, queries = rng.normal(size=(2, 500, 4)) @ rng.normal(size=(4, 4))
    distance = np.linalg.norm(queries[:, None] - points, axis=2)
    search = NeighbourSearch(points)
    np.testing.assert_array_equal(search.nearest(queries, 7)[1], distance.argsort(axis=1)[:, :7])
    np.testing.assert_array_equal(
        search.has_within(queries, 5, 0.8), (distance <= 0.8).sum(axis=1) >= 5
    )
