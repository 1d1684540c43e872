"""The adaptive recipe of formats 1 and 2: networks with neighbours, and the student's inputs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from stratlearn_z.base import Floats, product
from stratlearn_z.catalog import MAGNITUDES_PER_E_FOLD
from stratlearn_z.density import Grid, NoiseModel, recalibrated, table_row
from stratlearn_z.shift import Galaxies, NeighbourSearch, Placed, magnitude_and_colours

DOUBT_GAIN, LARGEST_DOUBT = 3.0, 0.6

NEIGHBOURS = 24

LINEAR_RANGE = 4.0  # standard deviations; beyond, a colour counts by its logarithm


@dataclass(frozen=True)
class AdaptiveBlend:
    grid: Grid
    members: dict[str, Any]  # networks, and neighbours
    weights: Floats
    calibration: Floats

    def density(self, placed: Placed) -> Floats:
        """The nets are pooled as (mean_k sqrt p_k)^2, whose area a is 1 where they agree.

        They leave min(DOUBT_GAIN (1 - a)^2, LARGEST_DOUBT) of their weight to the neighbours.
        """
        roots = [np.sqrt(own) for own in self.members["networks"].each(placed.galaxies)]
        pooled, row = np.mean(roots, axis=0) ** 2, table_row(placed, self.weights)
        area = self.grid.integral(pooled)
        doubt = np.minimum(DOUBT_GAIN * (1 - area) ** 2, LARGEST_DOUBT)
        share = (self.weights[row, 0] * (1 - doubt)).astype(np.float32)[:, None]
        others = self.members["neighbours"].density(placed.galaxies)
        stacked = self.grid.closed(share * pooled / area[:, None] + (1 - share) * others)
        return recalibrated(self.grid, stacked, self.calibration, row)

    def shares(self) -> dict[str, Floats]:
        return dict(zip(self.members, self.weights[: len(self.weights) // 2].T, strict=True))


@dataclass(frozen=True)
class LocalLinear:
    """Slides each neighbour's redshift to the galaxy along a ridge plane."""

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


@dataclass(frozen=True)
class StudentInputs:
    knots: Floats  # (bands, knots): magnitudes
    log_errors: Floats  # the usual log error at each knot; NaN for a band without errors
    softening: Floats  # (bands,): fluxes
    centre: Floats
    scale: Floats
    whitening: Floats
    excess_scale: Floats
    n_strata: int

    def __call__(self, galaxies: Galaxies) -> Floats:
        photometry, flux = galaxies.photometry, 10 ** (-0.4 * galaxies.magnitude)
        softened = -MAGNITUDES_PER_E_FOLD * np.arcsinh(flux / (2 * self.softening))
        colours = (magnitude_and_colours(softened, len(self.knots) // 2) - self.centre) / self.scale
        levelled = LINEAR_RANGE * np.arcsinh(colours.T / LINEAR_RANGE, dtype=np.float32)
        excess = NoiseModel(self.knots, self.log_errors, self.softening).excess(photometry)
        parts = [
            product(self.whitening, levelled).T,
            excess / self.excess_scale,
            photometry.undetected,
            np.arcsinh(photometry.undetected_flux / flux),
            photometry.unobserved,
        ]
        return np.hstack(parts, dtype=np.float32)
