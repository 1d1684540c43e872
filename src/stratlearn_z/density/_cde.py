"""The paper's two conditional density estimators (CDE): Series and ker-NN.

Series (Izbicki & Lee 2016) is p(u | x) = sum over i, j of beta_ij phi_i(u) psi_j(x).

The paper uses it in section 2.2, without writing it out. x is a galaxy's covariates, and u its
redshift, rescaled to run from 0 to 1 across the grid. phi_i are the first I functions of the
Fourier basis, and psi_j the first J eigenfunctions of a Gaussian kernel of width epsilon.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from stratlearn_z.base import Floats, Ints
from stratlearn_z.density._grid import Grid
from stratlearn_z.shift import Galaxies, NeighbourSearch


@dataclass(frozen=True)
class Series:
    """The series, truncated at J and I terms."""

    grid: Grid
    points: Floats  # the covariates of the anchors: (points, covariates)
    epsilon: float
    n_eigen: int  # J
    # Nystrom's formula and beta in one (points, I) matrix: estimating needs no eigenvectors.
    projection: Floats
    delta: float = 0.0  # bumps of a smaller area are dropped

    def expansion(self, covariates: Floats) -> Floats:
        """The truncated series itself, which may be negative and need not integrate to 1.

        It is p(u | x) / (zmax - zmin), a function of redshift, with shape (galaxies, nodes).
        """
        coefficients = gram(covariates, self.points, self.epsilon) @ self.projection
        phi = fourier_basis(self.grid, self.grid.nodes, self.projection.shape[1])
        return coefficients @ phi.T / (self.grid.zmax - self.grid.zmin)

    def density(self, galaxies: Galaxies) -> Floats:
        density = as_density(self.grid, self.expansion(galaxies.covariates))
        return without_bumps(self.grid, density, self.delta)


def fourier_basis(grid: Grid, z: Floats, count: int) -> Floats:
    """Columns 1, sqrt(2) sin(2 pi u), sqrt(2) cos(2 pi u), sqrt(2) sin(4 pi u), ...

    The shape is (redshifts, count).
    """
    index = np.arange(count)
    angle = 2 * np.pi * np.outer((z - grid.zmin) / (grid.zmax - grid.zmin), (index + 1) // 2)
    return np.where(index == 0, 1, np.sqrt(2) * np.where(index % 2, np.sin(angle), np.cos(angle)))


def gram(first: Floats, second: Floats, epsilon: float) -> Floats:
    """The kernel K(a, b) = exp(-|a - b|^2 / 4 epsilon), in the precision of `first`.

    `first` is (m, covariates), `second` is (n, covariates), and the result is (m, n).
    """
    exponent = first @ (2 * second.T)
    exponent -= (first**2).sum(axis=1)[:, None]
    exponent -= (second**2).sum(axis=1)
    exponent /= 4 * epsilon
    # The floor keeps subnormal numbers, which are very slow, out of every later product.
    floor = np.log(np.finfo(exponent.dtype).tiny) / 3
    return np.exp(np.clip(exponent, floor, 0, out=exponent), out=exponent)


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


@dataclass(frozen=True)
class KerNN:
    """A kernel-smoothed histogram of the k nearest redshifts (Freeman et al. 2017).

    For a galaxy with covariates x (paper, section 2.2), up to a factor that gives unit area,

        p(u | x) = sum over the k source galaxies n nearest to x of exp(-(u - u_n)^2 / 4h),

    where u is redshift, rescaled to run from 0 to 1 across the grid.
    """

    grid: Grid
    points: Floats  # the source's covariates: (source, covariates)
    redshift: Floats  # (source,)
    k: int
    bandwidth: float  # h

    @cached_property
    def _search(self) -> NeighbourSearch:
        return NeighbourSearch(self.points)

    @cached_property
    def _kernels(self) -> Floats:
        du = (self.grid.nodes - self.redshift[:, None]) / (self.grid.zmax - self.grid.zmin)
        return np.exp(-(du**2) / (4 * self.bandwidth))

    def density(self, galaxies: Galaxies) -> Floats:
        return self.around(self._search.nearest(galaxies.covariates, self.k)[1])

    def around(self, nearest: Ints) -> Floats:
        """From the rows (galaxies, k) of each one's neighbours."""
        starts = np.arange(len(nearest) + 1) * nearest.shape[1]
        shape = len(nearest), len(self.points)
        chosen = csr_array((np.ones(nearest.size), nearest.ravel(), starts), shape)
        return self.grid.normalised(chosen @ self._kernels)
