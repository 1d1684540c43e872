"""Mixture-density networks: each maps a galaxy to Gaussians in redshift.

Exponentials would be most of the cost of estimating. On an even grid every Gaussian is a window
onto one of a few tabulated curves, so copying takes their place.
"""

from dataclasses import dataclass
from functools import lru_cache
from types import ModuleType
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from stratlearn_z.base import Floats, Ints, compiled, product
from stratlearn_z.density._grid import Grid
from stratlearn_z.density._network_inputs import NetworkInputs
from stratlearn_z.shift import Galaxies

Layers = list[list[Floats]]  # a [weight, bias] pair per layer

SMALLEST_WIDTH = 0.003  # in standard deviations of log(1 + z); stored models rely on it

# These keep a cdf within 0.015 of the exact one.
OFFSETS = 16  # positions of the mean within a cell
NARROWEST = 0.15  # in cells; a narrower Gaussian could fall between two nodes
WIDTH_STEP = 0.05  # in log width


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


def mixture_on_grid(grid: Grid, shares: Floats, means: Floats, widths: Floats) -> Floats:
    """Densities from arrays of shape (galaxies, components). Each Gaussian keeps its share."""
    curves, areas = _table(grid.size)
    position = np.clip((means - grid.zmin) / grid.step, 0, grid.size - 1)
    node, offset = np.divmod(np.rint(position * OFFSETS).astype(np.intp), OFFSETS)
    rung = np.log(np.hypot(widths / (grid.step * NARROWEST), 1)) / WIDTH_STEP
    rung = np.minimum(np.rint(rung).astype(np.intp), len(curves) - 1)
    start = grid.size - 1 - node
    heights = (shares / (areas[rung, offset, start] * grid.step)).astype(np.float32)
    first = np.ravel_multi_index((rung, offset, start), curves.shape)
    density = np.zeros((len(means), grid.size), dtype=np.float32)
    _add_windows(curves.ravel(), *map(np.ascontiguousarray, (first, heights)), density)
    return density


@compiled
def _add_windows(curves: Floats, first: Ints, heights: Floats, total: Floats) -> None:
    for row in range(len(total)):
        for part in range(first.shape[1]):
            window, height = curves[first[row, part] :], heights[row, part]
            for node in range(total.shape[1]):
                total[row, node] += height * window[node]


@lru_cache(maxsize=2)
def _table(size: int) -> tuple[Floats, Floats]:
    """curves[width, offset, start:] begins with a Gaussian on `size` nodes, of so many `areas`."""
    widths = NARROWEST * np.exp(np.arange(0, np.log(size / NARROWEST), WIDTH_STEP))
    distance = np.arange(1 - size, size) - np.arange(OFFSETS)[:, None] / OFFSETS
    curves = np.empty((len(widths), *distance.shape), dtype=np.float32)
    areas = np.empty((len(widths), OFFSETS, size), dtype=np.float32)
    for rung, width in enumerate(widths):
        curve = np.exp(-np.minimum((distance / width) ** 2 / 2, 30))  # subnormals are slow
        running = np.cumsum(curve, axis=1)
        curves[rung] = curve
        ends = (curve[:, :size] - curve[:, size - 1 :]) / 2  # each end node counts half
        areas[rung] = running[:, size - 1 :] - running[:, :size] + ends
    return curves, areas
