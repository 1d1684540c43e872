"""Mixture-density networks: each maps a galaxy to Gaussians in redshift."""

from collections.abc import Iterator
from dataclasses import dataclass
from types import ModuleType
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from stratlearn_z.base import Floats, product
from stratlearn_z.density._gaussians import mixture_on_grid
from stratlearn_z.density._grid import Grid
from stratlearn_z.density._network_inputs import NetworkInputs
from stratlearn_z.shift import Galaxies

Layers = list[list[Floats]]  # a [weight, bias] pair per layer

SMALLEST_WIDTH = 0.003  # in standard deviations of log(1 + z); stored models rely on it


class Gaussians(NamedTuple):
    """Arrays of shape (galaxies, components), in redshift."""

    logits: Floats
    means: Floats
    widths: Floats

    @classmethod
    def of(cls, outputs: Floats, centre: float, scale: float, xp: ModuleType = np) -> "Gaussians":
        """From a net's outputs (a, b, c): 1 + mean = exp(centre + scale b), width ~ scale e^c.

        One more output, if there is one, is not the mixture's.
        """
        logits, position, log_width = xp.split(outputs[:, : outputs.shape[1] // 3 * 3], 3, axis=1)
        stretch = xp.exp(xp.clip(centre + scale * position, -1, 4))
        width = scale * (xp.exp(xp.clip(log_width, -20, 5)) + SMALLEST_WIDTH)
        return cls(logits, stretch - 1, stretch * width)


@dataclass(frozen=True)
class Networks:
    grid: Grid
    inputs: NetworkInputs
    nets: list[Layers]
    centre: float  # the nets work in standard deviations of log(1 + z) about its mean
    scale: float

    def each(self, galaxies: Galaxies) -> Iterator[Floats]:
        """Each net's densities, of shape (galaxies, nodes)."""
        x = self.inputs(galaxies)
        return (self.on_grid(outputs_of(net, x)) for net in self.nets)

    def density(self, galaxies: Galaxies) -> Floats:
        """The mean of the nets' densities."""
        x = self.inputs(galaxies)
        return self.on_grid(*(outputs_of(net, x) for net in self.nets))

    def on_grid(self, *outputs: Floats) -> Floats:
        """The mean density of these nets' outputs."""
        logits, means, widths = Gaussians.of(np.vstack(outputs), self.centre, self.scale)
        parts = softmax(logits, axis=1) / len(outputs), means, widths
        return mixture_on_grid(self.grid, *(np.hstack(np.split(p, len(outputs))) for p in parts))


def outputs_of(net: Layers, x: Floats, xp: ModuleType = np) -> Floats:
    """A net's outputs, with a SiLU between layers. `xp` is NumPy, or JAX's twin in training."""
    for weight, bias in net[:-1]:
        if xp is np:
            x = product(weight.T / 2, x.T, bias / 2, silu=True).T
        else:
            half = (x @ weight + bias) / 2
            x = half * (1 + xp.tanh(half))
    weight, bias = net[-1]
    return product(weight.T, x.T, bias).T if xp is np else x @ weight + bias
