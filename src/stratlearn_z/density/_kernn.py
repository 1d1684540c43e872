"""ker-NN (Freeman et al. 2017): a kernel-smoothed histogram of the k nearest redshifts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from stratlearn_z.base import Floats, Ints
from stratlearn_z.density._grid import Grid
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
