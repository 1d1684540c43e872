"""The fitted student: one small network, and a measure of how new a galaxy is to it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stratlearn_z.base import Floats, product
from stratlearn_z.model._curves import Curves
from stratlearn_z.shift import Galaxies, Placed

# Without a band, the teacher's answer is another function of the colours. A student learns it only
# if this share of the target lacks the band.
LEARNED_GAP_SHARE = 0.05


class Answers(NamedTuple):
    inputs: Floats
    density: Floats  # (galaxies, nodes), not normalised
    copy_odds: Floats  # the log odds that the answer rests on the copies, which earns flag 4
    novelty: Floats  # infinite where the student has not learnt such a set of bands


@dataclass(frozen=True)
class Student:
    inputs: Callable[[Galaxies], Floats]
    lacking: Floats  # (bands,): the share of the target in which each is unobserved
    layers: list[Floats]  # each (outputs, inputs + 1); the last column holds the biases
    centre: float  # the network works in units of `scale` nodes about node `centre`
    scale: float
    novelty_axes: Floats  # A, such that the novelty is |A (h, 1)|^2 for the `description` h
    novelty_limit: float  # a galaxy beyond it goes to the teacher

    def answers(self, placed: Placed, size: int) -> Answers:
        """On the `size` nodes of the model's grid."""
        x = self.inputs(placed.galaxies)
        n_strata = self.layers[0].shape[1] - x.shape[1]
        outputs, description = forward(self.layers, with_strata(x, placed, n_strata))
        density = Curves.of(outputs[:-1], self.centre, self.scale).on_nodes(size)
        whitened = product(self.novelty_axes[:, :-1], description, self.novelty_axes[:, -1])
        novelty = np.einsum("ug,ug->g", whitened, whitened)
        unobserved = placed.galaxies.photometry.unobserved
        rare = np.where(unobserved, self.lacking, 1 - self.lacking) < LEARNED_GAP_SHARE
        novelty[rare.any(axis=1)] = np.inf
        return Answers(x, density, outputs[-1], novelty)

    def narrowed(self, factor: float) -> "Student":
        """With every curve `factor` times as wide."""
        *hidden, last = (weights.copy() for weights in self.layers)
        last[2 * (len(last) // 3) : -1, -1] += np.log(factor)
        return replace(self, layers=[*hidden, last])


def with_strata(x: Floats, placed: Placed, n_strata: int) -> Floats:
    """The inputs, then a step for each cut, at which the teacher's answer jumps."""
    steps = (placed.stratum > np.arange(n_strata - 1)[:, None]) / 2
    return np.vstack([x.T, steps], dtype=np.float32).T


def forward(layers: list[Floats], x: Floats) -> tuple[Floats, Floats]:
    """The outputs, and the description: the inputs, so that a new mark stands out, and the last
    hidden units. Both have shape (units, galaxies)."""
    signal = x.T
    for weights in layers[:-1]:
        signal = product(weights[:, :-1], signal, weights[:, -1], silu=True)
    outputs = product(layers[-1][:, :-1], signal, layers[-1][:, -1])
    return outputs, np.vstack([x.T, signal])
