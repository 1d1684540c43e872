import numpy as np
import pytest

from stratlearn_z.recipes._settings import assign_folds
from stratlearn_z.recipes._shift import fit_flexible, fit_logistic
from stratlearn_z.shift import target_weights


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


def test_duplicates_share_a_fold(rng):
    fold = assign_folds(np.tile(rng.normal(size=(50, 3)), (2, 1)), 5, rng)
    assert fold[:50].tolist() == fold[50:].tolist()
    assert np.bincount(fold).tolist() == [20] * 5
