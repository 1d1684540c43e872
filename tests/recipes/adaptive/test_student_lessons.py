import numpy as np
import pytest
from scipy import stats

from stratlearn_z.model import Curves
from stratlearn_z.model._student import forward
from stratlearn_z.recipes.adaptive._distilling import FLAG_WEIGHT, Lessons, as_points, student_loss

CENTRE, SCALE, USUAL_WIDTH = 50.0, 10.0, 4.0


def slow_density(mixture, x):
    """At positions x, of shape (galaxies, points) or (points,)."""
    share, mean, width = (values.astype(float)[..., None] for values in mixture)
    return (share * stats.t.pdf(x, 15, mean, width)).sum(axis=0)


@pytest.mark.parametrize("size", [5, 101, 301])
def test_the_compiled_mixture_is_a_sum_of_t_distributions(size):
    outputs = np.random.default_rng(0).normal(size=(12, 30)).astype(np.float32)
    mixture = Curves.of(outputs, size / 2, size / 10)
    fast, slow = mixture.on_nodes(size), slow_density(mixture, np.arange(size))
    left_out = 1e-8 * (mixture.share / mixture.width).sum(axis=0)[:, None]  # of the curves' peaks
    error = abs(fast - slow / stats.t.pdf(0, 15))
    assert (error < 1e-4 * fast + left_out)[:, 1:-1].all()
    assert not fast[:, [0, -1]].any()


def test_points_keep_a_density_s_mean_width_and_faint_second_mode():
    nodes, widths = np.arange(301), np.geomspace(0.3, 20, 12)[:, None]
    density = 0.995 * stats.norm.pdf(nodes, 80.3, widths) + 0.005 * stats.norm.pdf(nodes, 250, 5)
    density /= density.sum(axis=1, keepdims=True)
    position, mass = as_points(density.astype(np.float32))
    mean = (mass * position).sum(axis=1)
    deviation = np.sqrt((mass * (position - mean[:, None]) ** 2).sum(axis=1) + 0.3**2)
    np.testing.assert_allclose(mean, density @ nodes, rtol=1e-6)
    np.testing.assert_allclose(deviation**2, density @ nodes**2 - mean**2, rtol=0.01)
    np.testing.assert_allclose((mass * (position > 200)).sum(axis=1), 0.005, rtol=0.25)


def test_equal_densities_share_no_points_that_a_student_could_learn_as_spikes():
    density = np.tile(stats.norm.pdf(np.arange(301), 150, 40), (200, 1)).astype(np.float32)
    position, mass = as_points(density)
    pooled, edges = np.histogram(position, np.arange(90.25, 211, 4), weights=mass / 200)
    np.testing.assert_allclose(pooled, np.diff(stats.norm.cdf(edges, 150, 40)), rtol=0.25)


def test_the_loss_is_its_formula_for_the_network_that_is_stored():
    rng = np.random.default_rng(1)
    position, mass = rng.normal(CENTRE, SCALE, (7, 5)), rng.dirichlet(np.ones(5), 7)
    mean, deviation, outside = rng.normal(CENTRE, 3, 7), rng.uniform(1, 5, 7), np.arange(7) % 2
    batch = Lessons(rng.normal(size=(7, 3)), position, mass, mean, deviation, outside)
    net = [[rng.normal(0, 0.3, (a, b)), rng.normal(0, 0.3, b)] for a, b in [(3, 5), (5, 10)]]
    layers = [np.c_[net[0][0].T, net[0][1]] / 2, np.c_[net[1][0].T, net[1][1]]]
    *outputs, odds = forward(layers, batch.x)[0]
    curves = Curves.of(np.array(outputs), CENTRE, SCALE)
    miss = (curves.share * curves.mean).sum(axis=0) - mean
    expected = (
        -(mass * np.log(slow_density(curves, position) / stats.t.pdf(0, 15))).sum(axis=1)
        + miss**2 / (2 * USUAL_WIDTH * (deviation + USUAL_WIDTH))
        + FLAG_WEIGHT * (np.logaddexp(0, odds) - outside * odds)
    )
    found = student_loss(np, net, batch, CENTRE, SCALE, USUAL_WIDTH)
    assert found == pytest.approx(expected.mean(), rel=1e-5)
