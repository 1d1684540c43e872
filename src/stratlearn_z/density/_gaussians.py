"""Mixtures of Gaussians on a grid, looked up rather than computed.

Exponentials would be most of the cost of estimating. On an even grid every Gaussian is a window
onto one of a few tabulated curves, so copying takes their place.
"""

from functools import lru_cache

import numpy as np

from stratlearn_z.base import Floats, Ints, compiled
from stratlearn_z.density._grid import Grid

# These keep a cdf within 0.015 of the exact one.
OFFSETS = 16  # positions of the mean within a cell
NARROWEST = 0.15  # in cells; a narrower Gaussian could fall between two nodes
WIDTH_STEP = 0.05  # in log width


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
