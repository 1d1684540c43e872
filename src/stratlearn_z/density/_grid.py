"""Densities on an even redshift grid, linear between its nodes. Each row is a galaxy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stratlearn_z.base._arrays import Floats, Ints
from stratlearn_z.base._errors import StratLearnError

MIN_NODES = 5
MAX_NODES = 5001


@dataclass(frozen=True)
class Grid:
    zmin: float
    zmax: float
    size: int

    @classmethod
    def from_options(cls, zmin: float, zmax: float, nzbins: int) -> "Grid":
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
        """The cell that holds each redshift, and how far across it lies, from 0 to 1."""
        position = np.clip((z - self.zmin) / self.step, 0, self.size - 1)
        cell = np.minimum(position.astype(np.intp), self.size - 2)
        return cell, position - cell

    def integral(self, values: Floats) -> Floats:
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
        result = np.zeros_like(density)
        np.cumsum(density[:, 1:] + density[:, :-1], axis=1, out=result[:, 1:])
        result *= self.step / 2
        return result

    def density_at(self, density: Floats, z: Floats) -> Floats:
        """Each row at its own redshift; zero off the grid."""
        cell, part = self.locate(z)
        rows = np.arange(len(z))
        value = density[rows, cell] * (1 - part) + density[rows, cell + 1] * part
        return np.where((z < self.zmin) | (z > self.zmax), 0.0, value)

    def cdf_at(self, density: Floats, z: Floats) -> Floats:
        """Each row's cdf at its own redshift: the PIT, when that redshift is the true one."""
        cell, part = self.locate(z)
        rows = np.arange(len(z))
        left, right = density[rows, cell], density[rows, cell + 1]
        inside = part * self.step * (left + part * (right - left) / 2)
        return np.clip(self.cdf(density)[rows, cell] + inside, 0, 1)

    def overlap(self, first: Floats, second: Floats) -> Floats:
        """The exact integral of the product of two densities, row by row."""
        same = self.integral(first * second)
        crossed = (first[:, 1:] * second[:, :-1] + first[:, :-1] * second[:, 1:]).sum(axis=1)
        return 2 * same / 3 + crossed * self.step / 6

    def moments(self, density: Floats) -> tuple[Floats, Floats]:
        """Mean and standard deviation of closed densities."""
        # einsum, unlike BLAS, sums a row in the same order whatever rows come with it.
        precise = density.astype(np.float64)
        area = precise.sum(axis=1)
        mean = np.einsum("ng,g->n", precise, self.nodes) / area
        square = np.einsum("ng,g->n", precise, self.nodes**2) / area
        triangle = self.step**2 / 6  # each node stands for a triangle two cells wide
        return mean, np.sqrt(np.maximum(square - mean**2, 0) + triangle)

    def quantiles(self, density: Floats, levels: Floats) -> Floats:
        """Redshifts at which each row's cdf reaches `levels`, of shape (rows, levels)."""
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
        """Densities from rows of weighted redshifts, each shared between its two nearest nodes."""
        cell, part = self.locate(z)
        flat = (cell + self.size * np.arange(len(z))[:, None]).ravel()
        length = len(z) * self.size
        mass = np.bincount(flat, (weight * (1 - part)).ravel(), length)
        mass[1:] += np.bincount(flat, (weight * part).ravel(), length)[:-1]
        density = mass.reshape(len(z), self.size) / self.step
        density[:, [0, -1]] *= 2  # an end node stands for half a cell
        return density

    def resampled(self, density: Floats, onto: "Grid") -> Floats:
        """The same densities on another grid. Mass beyond its range gathers at the nearer end."""
        if onto == self:
            return density
        edges = np.clip(onto.nodes[:-1] + onto.step / 2, self.zmin, self.zmax)
        cell, part = self.locate(edges)
        left, right = density[:, cell], density[:, cell + 1]
        cdf = self.cdf(density)
        below = cdf[:, cell] + part * self.step * (left + part * (right - left) / 2)
        result = np.maximum(np.diff(below, axis=1, prepend=0, append=cdf[:, -1:]), 0) / onto.step
        result[:, [0, -1]] *= 2
        return np.ascontiguousarray(result)
