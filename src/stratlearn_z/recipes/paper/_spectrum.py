"""The coefficients of Series at one kernel width, and the risk of every truncation."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.density import Grid, Series, fourier_basis, gram
from stratlearn_z.recipes.paper._eigen import eigenbasis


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
