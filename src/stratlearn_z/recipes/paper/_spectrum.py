"""Series at one kernel width: its eigenfunctions, coefficients, and the risk of each truncation."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from stratlearn_z.base import Floats, Ints
from stratlearn_z.density import Grid, Series, fourier_basis, gram

# The factor has rank 1.4 J + 100 at most, for J eigenfunctions. This is our own trade of accuracy
# for speed; the paper has no such step.
PIVOTS_PER_FUNCTION = 1.4
SPARE_PIVOTS = 100
# Our own floors. Single precision, good to 1.2e-7, resolves no smaller pivot or eigenvalue, and
# Nystrom's formula divides by them.
SMALLEST_PIVOT = 1e-4
SMALLEST_EIGENVALUE = 3e-7  # over the largest


def eigenbasis(points: Floats, epsilon: float, count: int) -> tuple[Floats, Ints, Floats]:
    """Up to `count` leading eigenfunctions psi of the kernel, each of unit mean square.

    Returns psi at the `points`, the rows of the points that are *anchors*, and the matrix
    `nystrom`, such that psi(x) = gram(x, points[anchors]) @ nystrom.

    A pivoted Cholesky factor L, of shape (n, rank), has L L' close to the Gram matrix. That
    reduces the eigenproblem to the smaller L' L v_j = lambda_j v_j. With s_j = sqrt(n / lambda_j),

        psi_j(points) = s_j L v_j,    psi_j(x) = s_j K(x, anchors) inverse(A') v_j,

    where A is the anchors' rows of L. The second is Nystrom's formula. With every point a pivot,
    this is the plain eigendecomposition.
    """
    single = points.astype(np.float32)
    matrix = gram(single, single, epsilon)
    np.fill_diagonal(matrix, 1)
    factor, pivots, rank, _ = lapack.spstrf(matrix.T, tol=SMALLEST_PIVOT, lower=1, overwrite_a=1)
    rank = min(rank, int(PIVOTS_PER_FUNCTION * count) + SPARE_PIVOTS)
    factor = np.tril(factor[:, :rank])
    values, rotation = linalg.eigh(factor.T @ factor, driver="evd", check_finite=False)
    keep = np.flatnonzero(values > SMALLEST_EIGENVALUE * values[-1])[::-1][:count]
    scaled = rotation[:, keep] * np.sqrt(len(points) / values[keep])
    at_points = np.empty((len(points), len(keep)), dtype=np.float32)
    at_points[pivots - 1] = factor @ scaled
    nystrom = linalg.solve_triangular(factor[:rank], scaled, lower=True, trans="T")
    return at_points, pivots[:rank] - 1, nystrom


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
        psi, anchors, nystrom = eigenbasis(x, epsilon, terms[0])
        beta = psi.T @ fourier_basis(grid, z, terms[1]) / len(x)
        return cls(grid, x[anchors], epsilon, nystrom, beta)

    def risks(self, x: Floats, z: Floats) -> Floats:
        """The L2 risk in u (eq. 2) of every truncation: [j, i] keeps j + 1 and i + 1 terms.

        As phi is orthonormal, with means taken over the held-out galaxies (x, z),

            R = sum over i, j, k of beta_ij beta_ik mean(psi_j psi_k)
                - 2 sum over i, j of beta_ij mean(phi_i psi_j).
        """
        kernel = gram(x.astype(np.float32), self.points.astype(np.float32), self.epsilon)
        psi = kernel @ self.nystrom
        products = (psi.T @ psi).astype(np.float64) / len(x)
        held_beta = psi.T @ fourier_basis(self.grid, z, self.beta.shape[1]) / len(x)
        # Term j adds its own square, and twice its product with each earlier term.
        square = self.beta * ((np.tril(products) + np.tril(products, -1)) @ self.beta)
        return (square - 2 * self.beta * held_beta).cumsum(axis=0).cumsum(axis=1)

    def truncated(self, n_eigen: int, n_fourier: int) -> Series:
        """The series with J = `n_eigen` and I = `n_fourier`."""
        n_eigen = min(n_eigen, len(self.beta))
        projection = self.nystrom[:, :n_eigen] @ self.beta[:n_eigen, :n_fourier]
        return Series(self.grid, self.points, self.epsilon, n_eigen, projection)
