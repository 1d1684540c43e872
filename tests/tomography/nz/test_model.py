from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import norm

from stratlearn_z.tomography.nz._model import NzModel, Term
from stratlearn_z.tomography.nz._shapes import Shapes
from survey import GRID

TOGETHER, APART = Term("Together", "calibration"), Term("Apart", "sampling", shared=False)


def model_of(*labels):
    shapes = GRID.closed(norm.pdf(GRID.nodes, 0.5 + 0.3 * np.c_[list(labels)], 0.1))
    bins = [
        SimpleNamespace(label=label, stack=Shapes(GRID, shape, 1e-3 * (shape > 0)))
        for label, shape in zip(labels, shapes, strict=True)
    ]
    together = [own.stack.shifted(np.array([0.004, 0.003 * (-1) ** own.label])) for own in bins]
    apart = [0.02 * own.stack.free_changes((0.05,)) for own in bins]
    return NzModel.prior(bins, {TOGETHER: together, APART: apart})


def test_realisations_have_the_models_covariance_and_are_never_negative():
    model = model_of(0, 1, 2)
    drawn = model.sample(3000, seed=0)
    assert drawn.min() >= 0
    means = GRID.moments(drawn.reshape(-1, GRID.size))[0].reshape(3, -1)
    np.testing.assert_allclose(np.cov(means), model.covariance()[0], atol=6e-6)
    widths = GRID.moments(drawn[0])[1]
    assert widths.mean() == pytest.approx(model.stacks[0].width, abs=widths.std() / 5)
    assert widths.var() == pytest.approx(model.covariance()[1, 0, 0], rel=0.1)
    shared = model.covariance(["calibration"])[0]
    np.testing.assert_allclose(shared[0], [25e-6, 7e-6, 25e-6])


def test_a_bins_realisations_are_the_same_alone_as_among_others():
    together = model_of(0, 1, 2).sample(5, seed=3)
    np.testing.assert_array_equal(model_of(1).sample(5, seed=3)[0], together[1])
    backwards = replace(model_of(1), responses=dict(reversed(model_of(1).responses.items())))
    np.testing.assert_allclose(backwards.sample(5, seed=3)[0], together[1], atol=1e-4)
    assert not np.allclose(model_of(1).sample(5, seed=4)[0], together[1], atol=1e-3)


@pytest.mark.parametrize(("noise", "gain"), [(1e-4, 1), (1, 0.5), (1e4, 0)])
def test_a_measurement_counts_as_far_as_its_noise_allows(noise, gain):
    prior = model_of(0)
    response = prior.responses[APART][0]
    value = np.random.default_rng(0).normal(size=len(response)) @ response
    posterior = prior.conditioned(APART, [value], [noise * response.T @ response])
    np.testing.assert_allclose(posterior.corrections[0], gain * value, atol=0.01 * value.max())
    left = posterior.covariance(["sampling"]) / prior.covariance(["sampling"])
    np.testing.assert_allclose(left, 1 - gain, atol=0.01)
