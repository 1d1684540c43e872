"""Series (Izbicki & Lee 2016): p(u | x) = sum over i, j of beta_ij phi_i(u) psi_j(x).

The paper uses it in section 2.2, without writing it out. x is a galaxy's covariates, and u its
redshift, rescaled to run from 0 to 1 across the grid. phi_i are the first I functions of the
Fourier basis, and psi_j the first J eigenfunctions of a Gaussian kernel of width epsilon.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stratlearn_z.base import Bools, Floats
from stratlearn_z.density._grid import Grid
from stratlearn_z.density._protocol import CrossFit, Training
from stratlearn_z.density._scores import cde_loss
from stratlearn_z.density.series._bumps import as_density, without_bumps
from stratlearn_z.density.series._eigen import eigenbasis, gram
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


@dataclass(frozen=True)
class Spectrum:
    """The untruncated fit at one epsilon."""

    grid: Grid
    points: Floats
    epsilon: float
    nystrom: Floats  # psi(x) = gram(x, points) @ nystrom
    beta: Floats  # (J, I)

    @classmethod
    def fit(
        cls, grid: Grid, x: Floats, z: Floats, epsilon: float, terms: tuple[int, int]
    ) -> "Spectrum":
        """beta_ij = the mean over the source of phi_i(u) psi_j(x), stored as beta[j, i].

        `x` is (source, covariates), `z` is (source,), and `terms` is the largest (J, I).
        """
        psi = eigenbasis(x, epsilon, terms[0])
        beta = psi.at_points.T @ fourier_basis(grid, z, terms[1]) / len(x)
        return cls(grid, x[psi.anchors], epsilon, psi.nystrom, beta)

    def risks(self, x: Floats, z: Floats) -> Floats:
        """The L2 risk in u (eq. 2) of every truncation: [j, i] keeps j + 1 and i + 1 terms.

        As phi is orthonormal, with means taken over the held-out galaxies (x, z),

            R = sum over i, j, k of beta_ij beta_ik mean(psi_j psi_k)
                - 2 sum over i, j of beta_ij mean(phi_i psi_j).
        """
        psi = (
            gram(x.astype(np.float32), self.points.astype(np.float32), self.epsilon) @ self.nystrom
        )
        products = (psi.T @ psi).astype(np.float64) / len(x)
        held_beta = psi.T @ fourier_basis(self.grid, z, self.beta.shape[1]) / len(x)
        # Term j adds its own square, and twice its product with each earlier term.
        square = self.beta * ((np.tril(products) + np.tril(products, -1)) @ self.beta)
        return (square - 2 * self.beta * held_beta).cumsum(axis=0).cumsum(axis=1)

    def truncated(self, n_eigen: int, n_fourier: int) -> Series:
        """The series with J = `n_eigen` and I = `n_fourier`."""
        projection = self.nystrom[:, :n_eigen] @ self.beta[:n_eigen, :n_fourier]
        return Series(
            self.grid, self.points, self.epsilon, min(n_eigen, len(self.beta)), projection
        )


def fourier_basis(grid: Grid, z: Floats, count: int) -> Floats:
    """Columns 1, sqrt(2) sin(2 pi u), sqrt(2) cos(2 pi u), sqrt(2) sin(4 pi u), ...

    The shape is (redshifts, count).
    """
    index = np.arange(count)
    angle = 2 * np.pi * np.outer((z - grid.zmin) / (grid.zmax - grid.zmin), (index + 1) // 2)
    return np.where(index == 0, 1, np.sqrt(2) * np.where(index % 2, np.sin(angle), np.cos(angle)))


def fit_series(
    training: Training,
    rng: np.random.Generator,
    *,
    epsilons: Sequence[float],
    max_eigen: int,
    max_fourier: int,
    deltas: Sequence[float],
) -> CrossFit:
    """Fit on fold 1, choose epsilon, J, I and then delta by the L2 risk on fold 0, then refit."""
    x, z, grid = training.source.covariates, training.redshift, training.grid
    held = training.fold == 0

    def best_at(epsilon: float) -> tuple[float, Series]:
        spectrum = Spectrum.fit(grid, x[~held], z[~held], epsilon, (max_eigen, max_fourier))
        risk = spectrum.risks(x[held], z[held])
        j, i = np.unravel_index(risk.argmin(), risk.shape)
        return risk[j, i], spectrum.truncated(int(j) + 1, int(i) + 1)

    _, half = min(training.spread(best_at, epsilons), key=lambda result: result[0])
    bumpy = as_density(grid, half.expansion(x[held]))
    delta = min(deltas, key=lambda d: cde_loss(grid, without_bumps(grid, bumpy, d), z[held]).mean())
    terms = half.n_eigen, half.projection.shape[1]

    def refit(rows: Bools | slice) -> Series:
        series = Spectrum.fit(grid, x[rows], z[rows], half.epsilon, terms).truncated(*terms)
        return replace(series, delta=delta)

    whole, other_half = training.spread(refit, [slice(None), held])
    return CrossFit(whole, [replace(half, delta=delta), other_half])
