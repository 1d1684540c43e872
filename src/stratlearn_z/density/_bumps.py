"""Turn a truncated series into a proper density, and remove its spurious bumps."""

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.density._grid import Grid


def as_density(grid: Grid, curve: Floats) -> Floats:
    """The density max(f - c, 0) for each curve f; both have shape (galaxies, nodes).

    Where max(f, 0) has an area above 1, c > 0 is the constant that leaves unit area. Elsewhere
    c = 0, and the curve is rescaled instead.
    """
    clipped = np.maximum(curve, 0)
    order = np.argsort(-clipped, axis=1)
    width = np.where((order == 0) | (order == grid.size - 1), grid.step / 2, grid.step)
    mass = np.cumsum(np.take_along_axis(clipped, order, axis=1) * width, axis=1)
    # Were only the m highest nodes left, this constant would leave unit mass; the largest is right.
    constant = ((mass - 1) / np.cumsum(width, axis=1)).max(axis=1, keepdims=True)
    return grid.normalised(np.maximum(clipped - np.maximum(constant, 0), 0))


def without_bumps(grid: Grid, density: Floats, delta: float) -> Floats:
    """Drop each run of positive nodes whose area is below `delta`, but never the largest.

    What is left is rescaled to unit area. The shape, (galaxies, nodes), stays.
    """
    positive = density > 0
    starts = np.diff(positive, axis=1, prepend=False) & positive
    bump = starts.cumsum(axis=1) + grid.size * np.arange(len(density))[:, None]
    mass = density * grid.step
    mass[:, [0, -1]] /= 2
    area = np.bincount(bump.ravel(), mass.ravel())[bump]
    keep = area >= np.minimum(delta, area.max(axis=1, keepdims=True))
    return grid.normalised(density * keep)
