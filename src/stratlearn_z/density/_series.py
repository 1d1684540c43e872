"""Series (Izbicki & Lee 2016): p(u | x) = sum over i, j of beta_ij phi_i(u) psi_j(x).

The paper uses it in section 2.2, without writing it out. x is a galaxy's covariates, and u its
redshift, rescaled to run from 0 to 1 across the grid. phi_i are the first I functions of the
Fourier basis, and psi_j the first J eigenfunctions of a Gaussian kernel of width epsilon.
"""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.density._bumps import as_density, without_bumps
from stratlearn_z.density._grid import Grid
from stratlearn_z.shift import Galaxies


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
