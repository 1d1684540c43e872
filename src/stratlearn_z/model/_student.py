"""The fitted student: one small network, and a measure of how new a galaxy is to it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stratlearn_z.base import Floats, product
from stratlearn_z.model._curves import Curves
from stratlearn_z.shift import Galaxies, Placed

# Log odds of flag 4 within which the teacher's test is run instead. On the DC2 galaxies that is
# about a tenth of them, and nine tenths of those that the student would get wrong.
SURE_ODDS = 3.0
# Without a band, the teacher's answer is another function of the colours. A student learns it only
# if this share of the target lacks the band.
OFTEN = 0.05


class Answers(NamedTuple):
    density: Floats  # (galaxies, nodes), not normalised
    outside_odds: Floats  # the log odds of flag 4
    novelty: Floats  # infinite where the student has not learnt such a set of bands


@dataclass(frozen=True)
class Student:
    inputs: Callable[[Galaxies], Floats]
    lacking: Floats  # (bands,): the share of the target in which each is unobserved
    layers: list[Floats]  # each (outputs, inputs + 1); the last column holds the biases
    centre: float  # the network works in units of `scale` nodes about node `centre`
    scale: float
    novelty_axes: Floats  # A, such that the novelty is |A h|^2 for the `description` h
    novelty_limit: float  # a galaxy beyond it goes to the teacher

    def answers(self, placed: Placed, size: int) -> Answers:
        """On the `size` nodes of the model's grid."""
        x = self.inputs(placed.galaxies)
        signals = forward(self.layers, with_strata(x, placed, self.layers[0].shape[1] - x.shape[1]))
        density = Curves.of(signals.outputs[:-1], self.centre, self.scale).on_nodes(size)
        whitened = product(self.novelty_axes, signals.description)
        novelty = np.square(whitened, out=whitened).sum(axis=0)
        unobserved = placed.galaxies.photometry.unobserved
        rare = np.where(unobserved, self.lacking < OFTEN, self.lacking > 1 - OFTEN)
        novelty[rare.any(axis=1)] = np.inf
        return Answers(density, signals.outputs[-1], novelty)


class Signals(NamedTuple):
    """Of shape (units, galaxies)."""

    outputs: Floats
    description: Floats  # the inputs, so that a new mark stands out, and the last hidden units


def with_strata(x: Floats, placed: Placed, n_strata: int) -> Floats:
    """The inputs, then a step for each cut, at which the teacher's answer jumps."""
    return np.hstack([x, (placed.stratum[:, None] > np.arange(n_strata - 1)) / 2], dtype=np.float32)


def forward(layers: list[Floats], x: Floats) -> Signals:
    """A hidden unit with the weighted input a gives a (1 + tanh a): a SiLU."""
    signal = np.vstack([x.T, np.ones(len(x))], dtype=np.float32)
    for weights in layers[:-1]:
        signal = product(np.vstack([weights, weights[:1]]), signal)  # a row to hold the 1
        gate = np.tanh(signal[:-1])
        gate += 1
        signal[:-1] *= gate
        signal[-1] = 1
    return Signals(product(layers[-1], signal), np.vstack([x.T, signal]))
