import numpy as np
import pytest

from curves import CDFS, CURVES, DENSITY, FINE, GRID, Z, at_own_redshift
from stratlearn_z.density import POINT_SCORES
from stratlearn_z.density._scores import cde_loss, crps, distance_from_uniform, robust_scores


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


def test_a_weight_counts_as_a_repeat_in_the_ks_distance():
    weighted = distance_from_uniform(np.array([0.1, 0.6]), np.array([3.0, 1.0]))
    assert weighted == pytest.approx(0.65)
    assert weighted == pytest.approx(distance_from_uniform(np.array([0.1, 0.1, 0.1, 0.6])))


def test_point_scores_follow_equations_5_to_8():
    z, estimate = np.ones(4), np.array([1.0, 1.2, 0.96, 0.6])  # scaled errors 0, -0.1, 0.02, 0.2
    rmse = np.sqrt((0.2**2 + 0.04**2 + 0.4**2) / 4)
    assert {name: score(estimate, z) for name, score in POINT_SCORES.items()} == pytest.approx(
        {
            "z_rmse": rmse,
            "norm_rmse": rmse / 2,
            "z_bias": 0.06,
            "norm_bias": 0.03,
            "fr15": 75,
            "fr05": 50,
        }
    )


def test_robust_scores_count_a_weight_as_repeats():
    error, weight = np.array([-0.2, 0.01, 0.03, 0.04]), np.array([1, 1, 2, 3])
    z = np.array([0.1, 0.5, 1.0, 2.0])
    estimate = z - error * (1 + z)
    expected = {"bias": 0.03, "nmad": 0.014826, "typical_error": 0.04, "outlier_share": 1 / 7}
    assert robust_scores(estimate, z, weight) == pytest.approx(expected)
    assert robust_scores(estimate.repeat(weight), z.repeat(weight)) == pytest.approx(expected)
