"""Densities on an even redshift grid, linear between its nodes. Each row is a galaxy.

Throughout, `density` has shape (galaxies, nodes) and `z` has shape (galaxies,). In the formulas,
p_g is a row's value at node z_g, h is the step, and t is the share of the way across a cell:

    p(z_g + t h) = (1 - t) p_g + t p_(g+1)
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Floats, Ints, compiled

# Our own limits: fewer nodes leave no shape inside closed ends, and more only cost memory.
MIN_NODES = 5
MAX_NODES = 5001


@dataclass(frozen=True)
class Grid:
    """`size` nodes from `zmin` to `zmax`, both included."""

    zmin: float
    zmax: float
    size: int

    @classmethod
    def from_options(cls, zmin: float, zmax: float, nzbins: int) -> "Grid":
        """The grid that RAIL's three options describe, once they are checked."""
        if not 0 <= zmin < zmax < np.inf:
            raise StratLearnError(
                f"zmin={zmin} and zmax={zmax} make no grid: choose 0 <= zmin < zmax."
            )
        if not MIN_NODES <= nzbins <= MAX_NODES:
            raise StratLearnError(
                f"nzbins={nzbins} is out of range: choose {MIN_NODES} to {MAX_NODES} nodes."
            )
        return cls(zmin, zmax, nzbins)

    @classmethod
    def through(cls, nodes: Floats) -> "Grid | None":
        """The grid with these nodes, or None if they are not evenly spaced."""
        nodes = np.ravel(nodes)
        even = np.allclose(np.diff(nodes, 2), 0, atol=1e-6)
        return cls(nodes[0], nodes[-1], len(nodes)) if even else None

    @cached_property
    def nodes(self) -> Floats:
        return np.linspace(self.zmin, self.zmax, self.size)

    @property
    def step(self) -> float:
        return float(self.zmax - self.zmin) / (self.size - 1)

    def locate(self, z: Floats) -> tuple[Ints, Floats]:
        """The cell that holds each redshift, and t within it. Off the grid, the nearer end."""
        position = np.clip((z - self.zmin) / self.step, 0, self.size - 1)
        cell = np.minimum(position.astype(np.intp), self.size - 2)
        return cell, position - cell

    def integral(self, values: Floats) -> Floats:
        """The trapezoid rule along the last axis: h (sum of p_g - (p_first + p_last) / 2)."""
        return (values.sum(axis=-1) - (values[..., 0] + values[..., -1]) / 2) * self.step

    def normalised(self, density: Floats) -> Floats:
        """Scale each row to unit area. An empty row says nothing, so it becomes flat."""
        area = self.integral(density)
        empty = ~(area > 0)
        result = density / np.where(empty, 1, area)[:, None]
        result[empty] = 1 / (self.zmax - self.zmin)
        return result

    def closed(self, density: Floats) -> Floats:
        """Move the mass of both end nodes one node inward, and normalise.

        qp's cdf and mean are wrong for a density that is not zero at the ends of its grid.
        """
        result = self.normalised(density)
        result[:, 1] += result[:, 0] / 2
        result[:, -2] += result[:, -1] / 2
        result[:, 0] = result[:, -1] = 0
        return result

    def cdf(self, density: Floats) -> Floats:
        """The cumulative distribution at the nodes: F_(g+1) = F_g + h (p_g + p_(g+1)) / 2."""
        result = np.zeros_like(density)
        _accumulate(density, density.dtype.type(self.step / 2), result)
        return result

    def density_at(self, density: Floats, z: Floats) -> Floats:
        """Each row at its own redshift; zero off the grid."""
        cell, part = self.locate(z)
        rows = np.arange(len(z))
        value = density[rows, cell] * (1 - part) + density[rows, cell + 1] * part
        return np.where((z < self.zmin) | (z > self.zmax), 0.0, value)

    def cdf_at(self, density: Floats, z: Floats) -> Floats:
        """Each row's cdf at its own redshift: the PIT (eq. 9), when that is the true one.

        F(z_g + t h) = F_g + h t (p_g + t (p_(g+1) - p_g) / 2)
        """
        cell, part = self.locate(z)
        rows = np.arange(len(z))
        left, right = density[rows, cell], density[rows, cell + 1]
        inside = part * self.step * (left + part * (right - left) / 2)
        return np.clip(self.cdf(density)[rows, cell] + inside, 0, 1)

    def overlap(self, first: Floats, second: Floats) -> Floats:
        """The exact integral of the product of two densities p and q, row by row.

        Each cell adds h (2 p_g q_g + 2 p_(g+1) q_(g+1) + p_g q_(g+1) + p_(g+1) q_g) / 6.
        """
        same = self.integral(first * second)
        crossed = (first[:, 1:] * second[:, :-1] + first[:, :-1] * second[:, 1:]).sum(axis=1)
        return 2 * same / 3 + crossed * self.step / 6

    def moments(self, density: Floats) -> tuple[Floats, Floats]:
        """Mean and standard deviation of closed densities, each of shape (galaxies,).

        With w_g = p_g / (sum of p):  mean = sum of w_g z_g,
        variance = sum of w_g z_g^2 - mean^2 + h^2 / 6.
        """
        # einsum, unlike BLAS, sums a row in the same order whatever rows come with it.
        precise = density.astype(np.float64)
        area = precise.sum(axis=1)
        mean = np.einsum("ng,g->n", precise, self.nodes) / area
        square = np.einsum("ng,g->n", precise, self.nodes**2) / area
        triangle = self.step**2 / 6  # each node stands for a triangle two cells wide
        return mean, np.sqrt(np.maximum(square - mean**2, 0) + triangle)

    def quantiles(self, density: Floats, levels: Floats) -> Floats:
        """Redshifts at which each row's cdf reaches `levels`, of shape (galaxies, levels).

        Inside a cell this inverts the parabola of `cdf_at`. With r = (level - F_g) / h,

            t = 2 r / (p_g + sqrt(p_g^2 + 2 (p_(g+1) - p_g) r)),

        the form of the root that stays exact where the density is flat.
        """
        cdf = self.cdf(density)
        rows = np.arange(len(density))[:, None]
        wanted = levels * cdf[:, -1:]
        cell = np.zeros(wanted.shape, dtype=np.intp)
        for power in reversed(range(int(self.size).bit_length())):  # bisect all rows at once
            trial = np.minimum(cell + 2**power, self.size - 2)
            cell = np.where(cdf[rows, trial] < wanted, trial, cell)
        left, right = density[rows, cell], density[rows, cell + 1]
        rest = (wanted - cdf[rows, cell]) / self.step
        root = np.sqrt(np.maximum(left**2 + 2 * (right - left) * rest, 0))
        part = 2 * rest / np.maximum(left + root, 1e-30)
        return self.zmin + (cell + np.clip(part, 0, 1)) * self.step

    def histogram(self, z: Floats, weight: Floats) -> Floats:
        """Densities from rows of weighted redshifts, each shared between its two nearest nodes.

        A weight w at z_g + t h adds (1 - t) w / h to p_g and t w / h to p_(g+1). Here `z` and
        `weight` have shape (galaxies, redshifts).
        """
        cell, part = self.locate(z)
        flat = (cell + self.size * np.arange(len(z))[:, None]).ravel()
        length = len(z) * self.size
        mass = np.bincount(flat, (weight * (1 - part)).ravel(), length)
        mass[1:] += np.bincount(flat, (weight * part).ravel(), length)[:-1]
        density = mass.reshape(len(z), self.size) / self.step
        density[:, [0, -1]] *= 2  # an end node stands for half a cell
        return density

    def resampled(self, density: Floats, onto: "Grid") -> Floats:
        """The same densities on another grid. Mass beyond its range gathers at the nearer end.

        Each new node takes the mass within half a new step h' of it:
        p'_g = (F(z'_g + h' / 2) - F(z'_g - h' / 2)) / h'. The result is (galaxies, onto.size).
        """
        if onto == self:
            return density
        cell, part = self.locate(onto.nodes[:-1] + onto.step / 2)
        result = np.empty((len(density), onto.size), density.dtype)
        _resample(np.ascontiguousarray(density), cell, part, self.step / onto.step, result)
        return result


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


@compiled
def _accumulate(density: Floats, half_step: float, result: Floats) -> None:
    """NumPy's cumsum is several times slower."""
    for row in range(len(density)):
        total = result[row, 0]
        for node in range(1, density.shape[1]):
            total += density[row, node] + density[row, node - 1]
            result[row, node] = total * half_step
