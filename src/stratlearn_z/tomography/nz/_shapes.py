"""Describe an n(z) by a few dozen numbers, and turn changes of those back into densities."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.special import softmax

from stratlearn_z.base import Floats
from stratlearn_z.density import Grid

KNOT_STEP = 0.02  # in log(1 + z): about the scatter of a good photo-z
NEWTON_STEPS, LONGEST_STEP, TOLERANCE = 30, 0.3, 1e-6  # the last two in standard deviations
NARROWEST = 0.6  # of the stack's width, since a linear change could ask for a negative variance


@dataclass(frozen=True)
class Shapes:
    """The masses m_k, the integrals of n(z) B_k(z), for linear B-splines B_k on the `knots`.

    They sum to 1, and m . knots is the mean redshift. A *change* has one value for each knot.
    """

    grid: Grid
    density: Floats  # n, of shape (nodes,) and closed
    floor: Floats  # a faint density, so that a change can put galaxies where n has none

    @cached_property
    def knots(self) -> Floats:
        inner = self.grid.nodes[1:-1]
        first = np.unique(np.log1p(inner) // KNOT_STEP, return_index=True)[1]
        return np.unique(np.r_[inner[first], inner[-1]])

    @cached_property
    def masses(self) -> Floats:
        return self._hats.T @ self.density * self.grid.step

    @cached_property
    def width(self) -> float:
        return float(self.grid.moments(self.density[None])[1][0])

    @cached_property
    def slopes(self) -> Floats:
        """Of the mean and of the width against each mass: z, and (z - mean)^2 / 2 width."""
        squares = (self.knots - self.masses @ self.knots) ** 2
        return np.column_stack([self.knots, squares / (2 * self.width)])

    def counted(self, z: Floats, weight: Floats | float = 1.0) -> csr_array:
        """The sum of weight B(z) along each row of redshifts: a matrix (rows, knots)."""
        place = np.interp(z, self.knots, np.arange(len(self.knots)))
        left = np.minimum(place.astype(int), len(self.knots) - 2)
        values = np.hstack([weight * (1 + left - place), weight * (place - left)])
        starts = np.arange(len(z) + 1) * values.shape[1]
        entries = values.ravel(), np.hstack([left, left + 1]).ravel(), starts
        return csr_array(entries, (len(z), len(self.knots)))

    def at(self, functions: Floats, z: Floats) -> Floats:
        """Each row of values at the knots, interpolated to these redshifts: (rows, *z.shape)."""
        return (self.counted(z.reshape(-1, 1)) @ functions.T).T.reshape(len(functions), *z.shape)

    def conserving(self, changes: Floats) -> Floats:
        """The changes, each made to sum to 0 by rescaling n."""
        return changes - changes.sum(axis=-1, keepdims=True) * self.masses

    def free_changes(self, scales: tuple[float, ...]) -> Floats:
        """Smooth changes of any shape, whose variance at each knot is in proportion to its mass.

        Their total variance is 1, as that of one galaxy's shot noise is.
        """
        modes = np.vstack([smooth_modes(self.knots, scale) for scale in scales])
        with_floor = self.masses + self._hats.T @ self.floor * self.grid.step
        changes = self.conserving(modes * np.sqrt(with_floor))
        return changes / np.linalg.norm(changes)

    def shifted(self, by: Floats | float) -> Floats:
        """The change as n(z) moves, for each of these distances: by times the integral of n B'."""
        # `Grid.cdf` is compiled, and nothing else in n(z) waits for Numba to load.
        cdf = np.r_[0, np.cumsum(self.density[1:] + self.density[:-1]) * (self.grid.step / 2)]
        between = np.diff(np.interp(self.knots, self.grid.nodes, cdf))
        flow = between / (between.sum() * np.diff(self.knots))
        return np.outer(by, np.r_[0, flow] - np.r_[flow, 0])

    def centred(self, changes: Floats) -> Floats:
        """The changes, each less the shift that leaves the mean where it was."""
        return changes - self.shifted(changes @ self.knots)

    def changed(self, changes: Floats) -> Floats:
        """For each change, a density with those masses, as far as it can stay positive.

        It is n + (n + floor) B . theta, for the theta that gives the change. Where that takes away
        more than half of n, the rest falls off exponentially. That adds to the tails, so a tilt
        then restores the mean and the width that the masses ask for.
        """
        carrier = self.density + self.floor
        overlaps = (self._hats.T @ (self._hats * carrier[:, None])).toarray() * self.grid.step
        added = (self._hats @ np.linalg.solve(overlaps, changes.T)).T * carrier
        fall = np.clip(2 * added / (self.density + 1e-30) + 1, -30, 0)
        density = np.where(fall < 0, self.density / 2 * np.exp(fall), self.density + added)
        mean = (self.masses + changes) @ self.knots
        variance_ratio = 1 + 2 * changes @ self.slopes[:, 1] / self.width
        width = self.width * np.sqrt(np.maximum(variance_ratio, NARROWEST**2))
        return tilted(self.grid, density, mean, width)

    @cached_property
    def _hats(self) -> csr_array:
        return self.counted(self.grid.nodes[:, None])


def tilted(grid: Grid, density: Floats, means: Floats, widths: Floats | None = None) -> Floats:
    """Each row times exp(a z + b z^2), with the a and b that give it its mean and width.

    Without `widths`, b is 0. Newton's steps are short, or a faint, far tail could take over.
    """
    log_density, nodes = np.log(np.maximum(density[:, 1:-1], 1e-30)), grid.nodes[1:-1]
    wanted, origin = means[:, None] - means.mean(), means.mean()
    if widths is not None:  # a node stands for a triangle, whose own variance is step^2 / 6
        wanted = np.c_[wanted, wanted[:, 0] ** 2 + widths**2 - grid.step**2 / 6]
    count, powers = wanted.shape[1], (nodes - origin) ** np.arange(1, 5)[:, None]
    mass, factors, rows = np.empty(log_density.shape), 0 * wanted, np.arange(len(means))
    for _ in range(NEWTON_STEPS):
        mass[rows] = softmax(log_density[rows] + factors[rows] @ powers[:count], axis=1)
        moments = mass[rows] @ powers.T
        found, second = moments[:, :count], moments[:, [[1, 2], [2, 3]]][:, :count, :count]
        covariance = second - found[:, :, None] * found[:, None] + 1e-12 * np.eye(count)
        short = wanted[rows] - found
        step = np.linalg.solve(covariance, short[:, :, None])[:, :, 0]
        size = np.sqrt(np.abs((step * short).sum(axis=1, keepdims=True)))
        factors[rows] += step / np.maximum(size / LONGEST_STEP, 1)
        if not len(rows := rows[size[:, 0] > TOLERANCE]):
            break
    return np.pad(mass, ((0, 0), (1, 1))) / grid.step


def smooth_modes(z: Floats, scale: float) -> Floats:
    """Functions (modes, knots) whose sum, with standard normal factors, is a Gaussian process of
    unit variance and correlation exp(-d^2 / 2 scale^2), at a distance d in log(1 + z)."""
    u = np.log1p(z)
    centres = scale * np.arange(-1, u.max() / scale + 2)
    bumps = np.exp(-(((u - centres[:, None]) / scale) ** 2))
    return bumps / np.linalg.norm(bumps, axis=0)
