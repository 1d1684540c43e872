"""Change the shape of an n(z) smoothly, and as little as will give it other moments."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from stratlearn_z.base import Floats
from stratlearn_z.density import Grid

# The quantiles of the stack at which a change may bend: the tails get knots of their own.
LEVELS = np.array([0, 0.004, 0.03, 0.15, 0.5, 0.85, 0.97, 0.996, 1])
PLIANT = 1e-5  # the stiffness that realisations have, only so that they can always be made
NEWTON_STEPS, LARGEST_STEP = 20, 1.0


@dataclass(frozen=True)
class Shapes:
    """The densities n(z) exp(theta . B(z)), for the hat functions B between `knots`.

    The *moments* of a density are its means of B. They sum to 1, and fix its mean redshift.
    """

    grid: Grid
    density: Floats  # n, of shape (nodes,) and closed
    knots: Floats

    @classmethod
    def around(cls, grid: Grid, density: Floats) -> "Shapes":
        inner = grid.nodes[np.unique(np.searchsorted(grid.cdf(density[None])[0], LEVELS[1:-1]))]
        return cls(grid, density, np.unique(np.r_[grid.zmin, inner, grid.zmax]))

    def hats(self, z: Floats) -> Floats:
        """B, along a new last axis."""
        return np.stack([np.interp(z, self.knots, row) for row in np.eye(len(self.knots))], axis=-1)

    @property
    def moments(self) -> Floats:
        return self.density @ self.hats(self.grid.nodes) * self.grid.step

    @property
    def covariance(self) -> Floats:
        """Of B, over the density."""
        centred = self.hats(self.grid.nodes) - self.moments
        return centred.T * self.density @ centred * self.grid.step

    def shift(self, by: float) -> Floats:
        """The change of moments that moves the mean so far: by Cov(B, z) / Var(z)."""
        along = self.covariance @ self.knots
        return by * along / (self.knots @ along + 1e-12)

    def changed(self, change: Floats, stiffness: float) -> Floats:
        """For each row of `change`, the density with those moments that is closest to n.

        Newton's method solves moments(theta) + stiffness theta = moments + change. The stiffness
        holds back the parts of n that have less mass than it, and keeps every change possible.
        A tilt then moves the mean by what was asked of it, over 1 + stiffness.
        """
        hats, theta = self.hats(self.grid.nodes[1:-1]), np.zeros(change.shape)
        pairs = (hats[:, :, None] * hats[:, None]).reshape(len(hats), -1)
        log_density, ridge = np.log(self.density[1:-1] + 1e-30), stiffness * np.eye(len(self.knots))
        for _ in range(NEWTON_STEPS):
            mass = softmax(log_density + theta @ hats.T, axis=1)
            found = mass @ hats
            second = (mass @ pairs).reshape(-1, *ridge.shape)
            curvature = second - found[:, :, None] * found[:, None]
            short = self.moments + change - found - stiffness * theta
            step = np.linalg.solve(curvature + ridge, short[:, :, None])[:, :, 0]
            theta += step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / LARGEST_STEP, 1)
        mass = softmax(log_density + theta @ hats.T, axis=1)
        means = (self.moments + change / (1 + stiffness)) @ self.knots
        return tilted(self.grid, np.pad(mass, ((0, 0), (1, 1))), means)


def tilted(grid: Grid, density: Floats, means: Floats) -> Floats:
    """Each row times exp(slope z), with the slope that gives it its mean. One row serves all."""
    log_density = np.log(np.maximum(density[:, 1:-1], 1e-30))
    nodes = grid.nodes[1:-1]
    low, high = np.full((2, len(means), 1), [[[-1 / grid.step]], [[1 / grid.step]]])
    for _ in range(40):
        slope = (low + high) / 2
        mass = softmax(log_density + slope * nodes, axis=1)
        short = (mass @ nodes < means)[:, None]
        low, high = np.where(short, slope, low), np.where(short, high, slope)
    return np.pad(mass, ((0, 0), (1, 1))) / grid.step
