"""The last steps of every estimate, compiled: the output grid, closed ends and point estimates.

`Grid.resampled`, `closed`, `moments` and `quantiles` are the slow twins, and give the formulae.
Densities have shape (galaxies, nodes), and come out in single precision.
"""

import math
from functools import partial

import numpy as np

from stratlearn_z.base import Columns, Floats, Ints, compiled
from stratlearn_z.density import Grid

POINT_NAMES = ("zmean", "zmode", "zmedian", "zstd")


def resampled(grid: Grid, density: Floats, onto: Grid) -> Floats:
    """The densities on another grid."""
    if onto == grid:
        return _single(density)
    cell, part = grid.locate(onto.nodes[:-1] + onto.step / 2)
    result = np.empty((len(density), onto.size), dtype=np.float32)
    _resample(_single(density), cell, part, grid.step / onto.step, result)
    return result


def closed(grid: Grid, density: Floats) -> Floats:
    """With the mass of both end nodes moved one node inward, and normalised."""
    result = np.empty(density.shape, np.float32)
    _close(_single(density), grid.step, result)
    return result


def point_estimates(grid: Grid, density: Floats) -> Columns:
    """Of closed densities."""
    mean, median, std = points = np.empty((3, len(density)), dtype=np.float32)
    _summarise(_single(density), grid.nodes, grid.step, points)
    mode = grid.nodes[density.argmax(axis=1)].astype(np.float32)
    return dict(zip(POINT_NAMES, (mean, mode, median, std), strict=True))


def _single(density: Floats) -> Floats:
    return np.ascontiguousarray(density, dtype=np.float32)


@compiled
def _resample(density: Floats, cell: Ints, part: Floats, ratio: float, result: Floats) -> None:
    """New node j gets the mass between edges j - 1 and j; edge j is `part[j]` across `cell[j]`."""
    for row in range(len(density)):
        node, taken = 0, 0.0  # how much of the cell after `node` is spoken for
        for j in range(len(cell) + 1):
            last, t = (cell[j], part[j]) if j < len(cell) else (density.shape[1] - 2, 1.0)
            mass = -taken
            while node < last:
                mass += (np.float64(density[row, node]) + density[row, node + 1]) / 2
                node += 1
            left, right = np.float64(density[row, node]), density[row, node + 1]
            taken = t * (left + t * (right - left) / 2)
            mass += taken
            result[row, j] = mass * ratio if mass > 0 else 0.0
        result[row, 0] *= 2  # an end node stands for half a cell
        result[row, len(cell)] *= 2


@partial(compiled, any_order=True)
def _close(density: Floats, step: float, result: Floats) -> None:
    last = density.shape[1] - 1
    for row in range(len(density)):
        total = np.float32(0)
        for node in range(last + 1):
            total += density[row, node]
        area = (total - (density[row, 0] + density[row, last]) / 2) * step
        factor, flat = np.float32(1 / area), np.float32(1 / (last * step))
        for node in range(last + 1):
            result[row, node] = density[row, node] * factor if 0 < factor < np.inf else flat
        result[row, 1] += result[row, 0] / 2
        result[row, last - 1] += result[row, last] / 2
        result[row, 0] = result[row, last] = 0


@partial(compiled, any_order=True)
def _summarise(density: Floats, nodes: Floats, step: float, points: Floats) -> None:
    for row in range(len(density)):
        total = first = second = 0.0
        for node in range(len(nodes)):
            total += density[row, node]
            first += density[row, node] * nodes[node]
            second += density[row, node] * nodes[node] * nodes[node]
        mean = first / total

        cell, rest = 0, total  # twice the mass that is still to be passed
        while cell < len(nodes) - 2 and density[row, cell] + density[row, cell + 1] < rest:
            rest -= density[row, cell] + density[row, cell + 1]
            cell += 1
        left, right = np.float64(density[row, cell]), np.float64(density[row, cell + 1])
        part = rest / (left + math.sqrt(abs(left * left + (right - left) * rest)))

        points[0, row] = mean
        points[1, row] = nodes[cell] + part * step
        points[2, row] = math.sqrt(abs(second / total - mean * mean) + step * step / 6)
