"""The fitted student: one small network, and a measure of how new a galaxy is to it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stratlearn_z.base import Bools, Floats, Ints, product
from stratlearn_z.model.student._coverage import unusual_bands
from stratlearn_z.model.student._inputs import StudentInputs
from stratlearn_z.model.student._mixture import Mixture
from stratlearn_z.shift import Galaxies

# Log odds of flag 4 within which the support test is run instead. On the DC2 galaxies that is
# about a tenth of them, and nine tenths of those that the student would get wrong.
SURE_ODDS = 3.0
RIDGE = 1e-4  # of the units' mean square, so that a unit that never varied can be inverted


class Answers(NamedTuple):
    density: Floats  # (galaxies, nodes), not normalised
    outside_odds: Floats  # the log odds of flag 4
    novelty: Floats  # infinite where the student has not learnt such a set of bands

    @property
    def unsure(self) -> Bools:
        return np.abs(self.outside_odds) < SURE_ODDS


@dataclass(frozen=True)
class Student:
    inputs: StudentInputs
    lacking: Floats  # (bands,): the share of the target in which each is unobserved
    layers: list[Floats]  # each (outputs, inputs + 1); the last column holds the biases
    centre: float  # the network works in units of `scale` nodes about node `centre`
    scale: float
    novelty_axes: Floats
    novelty_limit: float  # a galaxy beyond it goes to the teacher

    def answers(self, galaxies: Galaxies, stratum: Ints, size: int) -> Answers:
        """On the `size` nodes of the model's grid."""
        signals, _, outputs = forward(self.layers, self.inputs(galaxies, stratum))
        whitened = product(self.novelty_axes, _described(signals))
        density = Mixture.of(outputs[:-1], self.centre, self.scale).on_nodes(size)
        novelty = np.square(whitened, out=whitened).sum(axis=0)
        novelty[unusual_bands(galaxies.photometry, self.lacking)] = np.inf
        return Answers(density, outputs[-1], novelty)


def forward(layers: list[Floats], x: Floats) -> tuple[list[Floats], list[Floats], Floats]:
    """Each layer's input, each hidden layer's gate, and the outputs; all (units, galaxies).

    A hidden unit gives a g, where a is its weighted input and g = 1 + tanh(a) its gate: a SiLU.
    """
    signals, gates = [x], []
    for weights in layers[:-1]:
        signal = product(np.vstack([weights, weights[:1]]), signals[-1])  # a row to hold the 1
        gate = np.tanh(signal[:-1])
        gate += 1
        signal[:-1] *= gate
        signal[-1] = 1
        signals.append(signal)
        gates.append(gate)
    return signals, gates, product(layers[-1], signals[-1])


def novelty_axes(layers: list[Floats], x: Floats) -> Floats:
    """A, such that a galaxy's novelty is |A h|^2 = h' C^-1 h, its leverage in a linear fit.

    h holds its inputs and last hidden units, and C is the mean of h h' over the lessons x.
    """
    described = _described(forward(layers, x)[0]).astype(float)
    moments = described @ described.T / x.shape[1]
    moments += RIDGE * moments.diagonal().mean() * np.eye(len(moments))
    return np.linalg.inv(np.linalg.cholesky(moments)).astype(np.float32)


def _described(signals: list[Floats]) -> Floats:
    # With the inputs among them, a mark that no lesson had is sure to stand out.
    return np.vstack([signals[0][:-1], signals[-1]])
