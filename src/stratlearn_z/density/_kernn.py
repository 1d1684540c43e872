"""ker-NN (Freeman et al. 2017): a kernel-smoothed histogram of the k nearest redshifts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from stratlearn_z.base import Bools, Floats, Ints
from stratlearn_z.density._grid import Grid
from stratlearn_z.density._protocol import CrossFit, Training
from stratlearn_z.density._scores import cde_loss
from stratlearn_z.shift import Galaxies, NeighbourSearch


@dataclass(frozen=True)
class KerNN:
    """For a galaxy with covariates x (paper, section 2.2), up to a factor that gives unit area,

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
        return _redshift_kernels(self.grid, self.redshift, self.bandwidth)

    def density(self, galaxies: Galaxies) -> Floats:
        _, nearest = self._search.nearest(galaxies.covariates, self.k)
        return self.grid.normalised(_sum_rows(self._kernels, nearest))


def fit_kernn(
    training: Training,
    rng: np.random.Generator,
    *,
    neighbours: Sequence[int],
    bandwidths: Sequence[float],
) -> CrossFit:
    """Fit on fold 1, choose k and h by the L2 risk (eq. 2) on fold 0, then refit."""
    x, z, grid = training.source.covariates, training.redshift, training.grid
    held = training.fold == 0
    _, nearest = NeighbourSearch(x[~held]).nearest(x[held], max(neighbours))

    def risks(bandwidth: float) -> list[float]:
        kernels = _redshift_kernels(grid, z[~held], bandwidth)
        densities = (grid.normalised(_sum_rows(kernels, nearest[:, :k])) for k in neighbours)
        return [cde_loss(grid, density, z[held]).mean() for density in densities]

    risk = np.array(training.spread(risks, bandwidths))
    best_h, best_k = divmod(int(risk.argmin()), len(neighbours))

    def fitted(rows: Bools | slice) -> KerNN:
        return KerNN(grid, x[rows], z[rows], int(neighbours[best_k]), float(bandwidths[best_h]))

    return CrossFit(fitted(slice(None)), [fitted(~held), fitted(held)])


def _redshift_kernels(grid: Grid, redshift: Floats, bandwidth: float) -> Floats:
    """exp(-(u - u_n)^2 / 4h) for each redshift n at each node u: (redshifts, nodes)."""
    du = (grid.nodes - redshift[:, None]) / (grid.zmax - grid.zmin)
    return np.exp(-(du**2) / (4 * bandwidth))


def _sum_rows(table: Floats, rows: Ints) -> Floats:
    """table[rows].sum(axis=1), without building the (galaxies, k, nodes) array."""
    starts = np.arange(len(rows) + 1) * rows.shape[1]
    return csr_array((np.ones(rows.size), rows.ravel(), starts), (len(rows), len(table))) @ table
