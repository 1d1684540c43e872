"""Local-linear neighbours: slide each neighbour's redshift to the galaxy along a ridge plane."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter1d

from stratlearn_z.base import Floats
from stratlearn_z.density._folds import RESERVED
from stratlearn_z.density._grid import Grid
from stratlearn_z.density._protocol import CrossFit, Training
from stratlearn_z.density._scores import cde_loss
from stratlearn_z.shift import Galaxies, NeighbourSearch

# Our own choices, from trials on the benchmarks' five plain cases.
NEIGHBOURS = 24
MAGNITUDE_WEIGHT = 0.4  # colours say more about redshift than brightness does
MAX_AXES = 8  # trees are slow, and planes ill-defined, in more dimensions
MAX_POINTS = 100_000
TUNING_ROWS = 1500
RIDGES = (1e-4, 1e-2, 1.0)  # relative to the trace of the neighbours' covariance
BANDWIDTHS = (0.002, 0.006, 0.015, 0.035)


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
        return self.smoothed(self.histogram(galaxies))

    def histogram(self, galaxies: Galaxies) -> Floats:
        """Of z_j - b.(x_j - x) over the neighbours j, weighted by 1 / (d_j + 0.1 max d).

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
        return self.grid.histogram(z - (offset @ slope)[:, :, 0], weight).astype(np.float32)

    def smoothed(self, histogram: Floats) -> Floats:
        sigma = self.bandwidth / self.grid.step
        return self.grid.normalised(gaussian_filter1d(histogram, sigma, mode="mirror", truncate=3))


def fit_local_linear(training: Training, rng: np.random.Generator) -> CrossFit:
    """Choose the ridge and the bandwidth by the weighted L2 risk on galaxies of fold 0."""
    source, grid = training.source, training.grid
    scale = np.r_[MAGNITUDE_WEIGHT, np.ones(source.covariates.shape[1] - 1)]
    principal = np.linalg.eigh(np.cov((source.covariates * scale).T))[1]
    axes = scale[:, None] * principal[:, -MAX_AXES:]
    # A galaxy that the user trusts less is a neighbour less often.
    trusted = rng.random(len(source)) * np.median(training.labels.trust) < training.labels.trust
    kept = rng.permutation(np.flatnonzero(trusted & (training.fold != RESERVED)))[:MAX_POINTS]
    points, z, fold = source.covariates[kept] @ axes, training.redshift[kept], training.fold[kept]
    whole = LocalLinear(grid, axes, points, z, RIDGES[0], BANDWIDTHS[0])
    partial = [
        replace(whole, points=points[fold != f], redshift=z[fold != f])
        for f in range(training.n_folds)
    ]

    held = rng.permutation(np.flatnonzero(training.fold == 0))[:TUNING_ROWS]
    histograms = {r: replace(partial[0], ridge=r).histogram(source[held]) for r in RIDGES}

    def risk(choice: tuple[float, float]) -> float:
        density = replace(whole, bandwidth=choice[1]).smoothed(histograms[choice[0]])
        return float(cde_loss(grid, density, training.redshift[held]) @ training.weight[held])

    ridge, bandwidth = min(product(RIDGES, BANDWIDTHS), key=risk)
    tuned = [replace(member, ridge=ridge, bandwidth=bandwidth) for member in (whole, *partial)]
    return CrossFit(tuned[0], tuned[1:])
