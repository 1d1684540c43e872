"""Train the student's network on the teacher's answers."""

from itertools import pairwise

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.model.student._inputs import StudentInputs
from stratlearn_z.model.student._lessons import Lessons
from stratlearn_z.model.student._loss import moments, output_gradient
from stratlearn_z.model.student._soap import Soap
from stratlearn_z.model.student._student import Student, forward, novelty_axes

# Tuned on the DC2 and DES galaxies, for the closest student in a given time. Depth and large
# batches helped; more width and more curves did not.
HIDDEN = (64, 64, 64, 64)
CURVES = 8
BATCH = 512
LEARNING_RATE = 0.02
WARM_UP = 30  # steps
COOLING = 0.8  # the last share of the steps, over which the rate falls to zero
LARGEST_PULL = 3.0  # of one galaxy's gradient, over its batch's mean
NOVELTY_ROWS = 10_000  # a hundred for each unit whose moments are measured


def trained(
    inputs: StudentInputs,
    lacking: Floats,
    lessons: Lessons,
    steps: int,
    rng: np.random.Generator,
) -> Student:
    """A student that has yet to be checked, and so refers no galaxy to its teacher."""
    means, deviations = moments(lessons)
    usual_width = float(deviations.mean())
    centre, scale = float(means.mean()), max(float(means.std()), usual_width)
    layers = _initial_layers(lessons.inputs.shape[1], (means - centre) / scale, rng)
    optimisers = [Soap(weights) for weights in layers]
    epochs = [rng.permutation(len(means)) for _ in range(1 + steps * BATCH // len(means))]
    order = np.concatenate(epochs)
    for step, rows in enumerate(order[: steps * BATCH].reshape(steps, BATCH)):
        batch = Lessons(*(values.take(rows, axis=0) for values in lessons))
        signals, gates, outputs = forward(layers, batch.inputs.T)
        pull = _tamed(output_gradient(outputs, batch, centre, scale, usual_width))
        rate = LEARNING_RATE * min((step + 1) / WARM_UP, (1 - step / steps) / COOLING, 1)
        gradients = backward(layers, signals, gates, pull)
        for weights, optimiser, gradient in zip(layers, optimisers, gradients, strict=True):
            weights -= rate * optimiser.direction(gradient)
    axes = novelty_axes(layers, lessons.inputs[order[:NOVELTY_ROWS]].T)
    return Student(inputs, lacking, layers, centre, scale, axes, np.inf)


def backward(
    layers: list[Floats], signals: list[Floats], gates: list[Floats], pull: Floats
) -> list[Floats]:
    """Each layer's gradient, from `pull`, the outputs'. A unit h = a g has slope g + h (2 - g)."""
    gradients: list[Floats] = [pull @ signals[-1].T]
    for depth in reversed(range(len(gates))):
        slope = 2 - gates[depth]
        slope *= signals[depth + 1][:-1]
        slope += gates[depth]
        pull = layers[depth + 1][:, :-1].T @ pull
        pull *= slope
        gradients.append(pull @ signals[depth].T)
    return gradients[::-1]


def _tamed(pull: Floats) -> Floats:
    """Scaled to length 1, with no galaxy pulling far harder than the rest."""
    length = np.sqrt(np.einsum("on,on->n", pull, pull)) + 1e-12
    allowed = np.minimum(length, LARGEST_PULL * length.mean())
    return pull * (allowed / (length * np.linalg.norm(allowed)))


def _initial_layers(n_inputs: int, means: Floats, rng: np.random.Generator) -> list[Floats]:
    layers = [
        # A SiLU of this form doubles a large signal, so the weights start at about half the usual.
        np.c_[rng.normal(0, 0.6 / np.sqrt(fan_in), (fan_out, fan_in)), np.zeros(fan_out)]
        for fan_in, fan_out in pairwise([n_inputs - 1, *HIDDEN, 3 * CURVES + 1])
    ]
    # Start from equal curves spread across the redshifts, so that none is idle.
    layers[-1] /= 10
    layers[-1][CURVES : 2 * CURVES, -1] = np.quantile(means, np.linspace(0.03, 0.99, CURVES))
    layers[-1][2 * CURVES : 3 * CURVES, -1] = -1
    return [weights.astype(np.float32) for weights in layers]
