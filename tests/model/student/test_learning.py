import numpy as np
import pytest
from scipy import stats

from stratlearn_z.model.student._lessons import Lessons, as_points
from stratlearn_z.model.student._loss import FLAG_WEIGHT, moments, output_gradient
from stratlearn_z.model.student._mixture import Mixture
from stratlearn_z.model.student._soap import Soap
from stratlearn_z.model.student._student import forward
from stratlearn_z.model.student._training import backward

CENTRE, SCALE, USUAL_WIDTH = 50.0, 10.0, 4.0


def slow_density(mixture, x):
    """At positions x, of shape (galaxies, points) or (points,)."""
    share, mean, width = (values.astype(float)[..., None] for values in mixture)
    return (share * stats.t.pdf(x, 15, mean, width)).sum(axis=0)


@pytest.mark.parametrize("size", [5, 101, 301])
def test_the_compiled_mixture_is_a_sum_of_t_distributions(size):
    outputs = np.random.default_rng(0).normal(size=(12, 30)).astype(np.float32)
    mixture = Mixture.of(outputs, size / 2, size / 10)
    fast, slow = mixture.on_nodes(size), slow_density(mixture, np.arange(size))
    np.testing.assert_allclose(fast[:, 1:-1] * stats.t.pdf(0, 15), slow[:, 1:-1], 1e-4, 1e-12)
    assert not fast[:, [0, -1]].any()


def test_points_keep_a_density_s_mean_width_and_faint_second_mode():
    nodes, widths = np.arange(301), np.geomspace(0.3, 20, 12)[:, None]
    density = 0.995 * stats.norm.pdf(nodes, 80.3, widths) + 0.005 * stats.norm.pdf(nodes, 250, 5)
    density /= density.sum(axis=1, keepdims=True)
    position, mass = as_points(density.astype(np.float32))
    mean, deviation = moments(Lessons(None, position, mass, None))
    np.testing.assert_allclose(mean, density @ nodes, rtol=1e-6)
    np.testing.assert_allclose(deviation**2, density @ nodes**2 - mean**2, rtol=0.01)
    np.testing.assert_allclose((mass * (position > 200)).sum(axis=1), 0.005, rtol=0.25)


def test_the_written_gradient_is_the_slope_of_the_loss():
    rng = np.random.default_rng(1)
    position, mass = rng.normal(CENTRE, SCALE, (7, 5)), rng.dirichlet(np.ones(5), 7)
    batch = Lessons(np.c_[rng.normal(size=(7, 3)), np.ones(7)], position, mass, np.arange(7) % 2)
    layers = [rng.normal(0, 0.3, shape) for shape in [(5, 4), (4, 6), (10, 5)]]
    wanted, deviation = moments(batch)

    def loss():
        signal = batch.inputs.T
        for weights in layers[:-1]:
            total = weights @ signal
            signal = np.vstack([total * (1 + np.tanh(total)), np.ones(7)])
        *outputs, odds = layers[-1] @ signal
        mixture = Mixture.of(np.array(outputs), CENTRE, SCALE)
        miss = (mixture.share * mixture.mean).sum(axis=0) - wanted
        return (
            -(mass * np.log(slow_density(mixture, position))).sum()
            + (miss**2 / (2 * USUAL_WIDTH * (deviation + USUAL_WIDTH))).sum()
            + FLAG_WEIGHT * (np.logaddexp(0, odds) - batch.outside * odds).sum()
        )

    signals, gates, outputs = forward(layers, batch.inputs.T)
    pull = output_gradient(outputs, batch, CENTRE, SCALE, USUAL_WIDTH)
    for weights, gradient in zip(layers, backward(layers, signals, gates, pull), strict=True):
        before, nudge = loss(), rng.normal(0, 1e-7, weights.shape)
        weights += nudge
        assert loss() - before == pytest.approx((gradient * nudge).sum(), rel=1e-3)


def test_the_optimiser_solves_a_badly_conditioned_fit():
    rng = np.random.default_rng(2)
    mixing = np.linalg.qr(rng.normal(size=(6, 6)))[0] * np.geomspace(1, 0.01, 6)
    truth, weights = rng.normal(size=(4, 6)), np.zeros((4, 6))
    optimiser = Soap(weights)
    for rate in np.linspace(0.1, 0, 800):
        x = mixing @ rng.normal(size=(6, 50))
        weights -= rate * optimiser.direction((weights - truth) @ x @ x.T)
    np.testing.assert_allclose(weights, truth, atol=0.02)
