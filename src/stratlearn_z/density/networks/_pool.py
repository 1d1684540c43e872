"""Mixture-density networks: one per fold, pooled. Estimating needs NumPy alone."""

from dataclasses import dataclass
from types import ModuleType

import numpy as np
from scipy.special import softmax

from stratlearn_z.base import Floats, product
from stratlearn_z.density._grid import Grid
from stratlearn_z.density.networks._gaussians import mixture_on_grid
from stratlearn_z.density.networks._inputs import NetworkInputs
from stratlearn_z.shift import Galaxies

Layers = list[list[Floats]]  # a [weight, bias] pair per layer

# Our own choices. Stored models rely on them.
SMALLEST_WIDTH = 0.003  # in standard deviations of log(1 + z)
DOUBT_GAIN, LARGEST_DOUBT = 3.0, 0.6


@dataclass(frozen=True)
class Networks:
    grid: Grid
    inputs: NetworkInputs
    nets: list[Layers]
    centre: float  # the nets work in standard deviations of log(1 + z) about its mean
    scale: float

    def density(self, galaxies: Galaxies) -> Floats:
        """The squared mean of the nets' square roots, less a share for their disagreement.

        A plain mean is wider than any one net, and only single nets can be calibrated out of fold.
        With a the area of (mean_k sqrt p_k)^2, the share left out is
        min(DOUBT_GAIN (1 - a)^2, LARGEST_DOUBT).
        """
        x = self.inputs(galaxies)
        if len(self.nets) == 1:
            return self._single(self.nets[0], x)
        pooled = np.zeros((len(x), self.grid.size), dtype=np.float32)
        for net in self.nets:
            pooled += np.sqrt(self._single(net, x))
        np.square(pooled, out=pooled)
        area = self.grid.integral(pooled)
        # Nets that agree give an area of 1. They part ways where the source taught them nothing.
        doubt = np.minimum(DOUBT_GAIN * (1 - area / len(self.nets) ** 2) ** 2, LARGEST_DOUBT)
        return pooled * ((1 - doubt) / area)[:, None]

    def _single(self, net: Layers, x: Floats) -> Floats:
        logits, means, widths = mixture(net, x, self.centre, self.scale, np)
        return mixture_on_grid(self.grid, softmax(logits, axis=1), means, widths)


def mixture(
    net: Layers, x: Floats, centre: float, scale: float, xp: ModuleType
) -> tuple[Floats, Floats, Floats]:
    """The Gaussians' logits, means and widths in z. `xp` is NumPy, or JAX's twin in training."""

    def times(x: Floats, weight: Floats) -> Floats:
        # A plain product would round a row differently at each place in its block.
        return product(weight.T, x.T).T if xp is np else x @ weight

    for weight, bias in net[:-1]:
        half = (times(x, weight) + bias) / 2
        x = half * (1 + xp.tanh(half))  # SiLU
    logits, position, log_width = xp.split(times(x, net[-1][0]) + net[-1][1], 3, axis=-1)
    stretch = xp.exp(xp.clip(centre + scale * position, -1, 4))  # 1 + z
    width = scale * (xp.exp(xp.clip(log_width, -20, 5)) + SMALLEST_WIDTH)
    return logits, stretch - 1, stretch * width
