"""The fitted student: one small network, and a measure of how new a galaxy is to it.

Its density is a mixture of bell curves, in units of the grid's nodes:

    p(x) ~ sum_k (share_k / width_k) (1 + u_k^2)^-8,   u_k = (x - mean_k) / (width_k sqrt(15))

Each curve is Student's t with 15 degrees of freedom. It is close to a Gaussian, but takes one
division and three squarings in place of an exponential.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from types import ModuleType
from typing import NamedTuple

import numpy as np

from stratlearn_z.base import Floats, Ints, compiled, product
from stratlearn_z.shift import Galaxies, Placed

# Without a band, the teacher's answer is another function of the colours. A student learns it only
# if this share of the target lacks the band.
LEARNED_GAP_SHARE = 0.05

POWER = 8
ROOT_FREEDOM = (2 * POWER - 1) ** 0.5
LARGEST_BASE = 1e3  # of 1 + u^2: its power stays clear of subnormal numbers, which are slow
NARROWEST = 0.3  # nodes; a narrower curve could hide between two of them
CUTOFF = 3.0  # in u; beyond it a curve is under 1e-8 of its peak, and is left out
LANES = 16  # nodes that vector instructions work at once
LOG_WIDTHS = (-12, 3)  # far beyond any in use; they only prevent overflow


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


class Curves(NamedTuple):
    """Arrays of shape (curves, galaxies)."""

    share: Floats
    mean: Floats
    width: Floats

    @classmethod
    def of(cls, outputs: Floats, centre: float, scale: float, xp: ModuleType = np) -> "Curves":
        """From a network's outputs (a, b, c), stacked in shape (3 curves, galaxies).

        share = softmax(a), mean = centre + scale b, width^2 = (scale e^c)^2 + NARROWEST^2
        """
        logit, position, log_width = outputs.reshape(3, -1, outputs.shape[1])
        share = xp.exp(xp.maximum(logit - logit.max(axis=0), -20))  # again, no subnormals
        width = xp.sqrt((scale * xp.exp(log_width.clip(*LOG_WIDTHS))) ** 2 + NARROWEST**2)
        return cls(share / share.sum(axis=0), centre + scale * position, width)

    def at(self, x: Floats, xp: ModuleType = np) -> Floats:
        """p at positions x of shape (points, galaxies), up to a constant."""
        u = (x - self.mean[:, None]) / (ROOT_FREEDOM * self.width)[:, None]
        curves = (1 / xp.minimum(1 + u * u, LARGEST_BASE)) ** POWER
        return ((self.share / self.width)[:, None] * curves).sum(axis=0)

    def on_nodes(self, size: int) -> Floats:
        """Shape (galaxies, size); zero at both ends, as the teacher is, and not normalised."""
        density = np.empty((self.share.shape[1], size), dtype=np.float32)
        height, sharpness = self.share / self.width, 1 / (ROOT_FREEDOM * self.width)
        # Off the grid, a curve's far tail may be all that the grid has.
        extent = np.where((self.mean >= 0) & (self.mean < size), CUTOFF / sharpness, np.inf)
        x = np.arange(size + -size % LANES, dtype=np.float32)
        start = np.fmax(self.mean - extent, 0).astype(np.uint32) // LANES * LANES
        stop = np.fmin(self.mean + extent, size - 1).astype(np.uint32) // LANES * LANES + LANES
        _add_curves(height, self.mean, sharpness, start, stop, x, np.empty_like(x), density)
        density[:, 0] = density[:, -1] = 0
        return density


@compiled
def _add_curves(
    height: Floats,
    mean: Floats,
    sharpness: Floats,
    start: Ints,
    stop: Ints,
    x: Floats,
    total: Floats,
    result: Floats,
) -> None:
    one, largest = np.float32(1), np.float32(LARGEST_BASE)
    for row in range(len(result)):
        for node in range(len(x)):
            total[node] = 0
        for curve in range(len(height)):
            top, middle, sharp = height[curve, row], mean[curve, row], sharpness[curve, row]
            for node in range(np.uintp(start[curve, row]), np.uintp(stop[curve, row])):
                u = (x[node] - middle) * sharp
                base = one + u * u
                value = one / (base if base < largest else largest)
                value *= value
                value *= value
                total[node] += top * (value * value)
        for node in range(result.shape[1]):
            result[row, node] = total[node]
