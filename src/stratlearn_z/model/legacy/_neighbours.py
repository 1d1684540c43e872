"""Local-linear neighbours: slide each neighbour's redshift to the galaxy along a ridge plane."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d

from stratlearn_z.base import Floats
from stratlearn_z.density import Grid
from stratlearn_z.shift import Galaxies, NeighbourSearch

NEIGHBOURS = 24


@dataclass(frozen=True)
class LocalLinear:
    grid: Grid
    axes: Floats  # from covariates to the space in which distance is measured
    points: Floats
    redshift: Floats
    ridge: float
    bandwidth: float

    @cached_property
    def _search(self) -> NeighbourSearch:
        return NeighbourSearch(self.points)

    def density(self, galaxies: Galaxies) -> Floats:
        """Smooths z_j - b.(x_j - x) over the neighbours j, weighted by 1 / (d_j + 0.1 max d).

        b = (C + ridge tr(C) I)^-1 cov(x_j, z_j) for the neighbours' weighted covariance C.
        """
        queries = galaxies.covariates @ self.axes
        distance, nearest = self._search.nearest(queries, NEIGHBOURS)
        weight = 1 / (distance + 0.1 * distance[:, -1:] + 1e-9)
        weight /= weight.sum(axis=1, keepdims=True)
        offset = self.points.take(nearest, axis=0) - queries[:, None, :]
        z = self.redshift[nearest]

        centred = offset - weight[:, None, :] @ offset
        weighted = (centred * weight[:, :, None]).transpose(0, 2, 1)
        covariance = weighted @ centred
        ridge = self.ridge * np.trace(covariance, axis1=1, axis2=2) + 1e-12
        covariance += ridge[:, None, None] * np.eye(self.axes.shape[1])
        slope = np.linalg.solve(covariance, weighted @ z[:, :, None])
        histogram = self.grid.histogram(z - (offset @ slope)[:, :, 0], weight).astype(np.float32)
        sigma = self.bandwidth / self.grid.step
        return self.grid.normalised(gaussian_filter1d(histogram, sigma, mode="mirror", truncate=3))
