"""How older models answer: their neighbours, student's inputs, copies, flags and forecast."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from stratlearn_z.base import Bools, Floats, product
from stratlearn_z.catalog import MAGNITUDES_PER_E_FOLD
from stratlearn_z.density import (
    Grid,
    Networks,
    NoiseModel,
    Population,
    nearness,
    outputs_of,
    recalibrated,
    robust_scores,
    source_odds,
    table_row,
)
from stratlearn_z.model._records import SourceScores, TargetRecord
from stratlearn_z.shift import Galaxies, NeighbourSearch, Placed, Support, magnitude_and_colours

# As those releases had them.
DOUBT_GAIN, LARGEST_DOUBT = 3.0, 0.6
INCOMPLETE, EMPTY, MOST_SHARE = 0.7, 0.005, 0.75
NEIGHBOURS = 24
LINEAR_RANGE = 4.0  # standard deviations; beyond, a colour counts by its logarithm
SURE_ODDS = 3.0  # within these log odds, the teacher's test is run instead
FLAGGED_SHARE = 1 / 3  # of a density, from copies, for flag 4 in format 2
LEADING_SHARE = 0.1  # the same in format 3, from copies at redshifts that the source lacks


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
        networks = self.members["networks"]
        x = networks.inputs(placed.galaxies)
        roots = [np.sqrt(networks.on_grid(outputs_of(net, x))) for net in networks.nets]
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


@dataclass(frozen=True)
class OutwardCopies:
    """Format 2's copies, which were moved outward only, and gated by the propensity."""

    network: Networks
    typical_logit: float  # of the propensity, for the median source galaxy
    # l(z) at each node, from 0 to 1: how far the source falls short at that redshift
    shortfall: Floats = field(metadata={"stored": "lack"})

    def augmented(self, placed: Placed, own: Floats) -> tuple[Floats, Floats, Bools]:
        """Adds t(z | x) = q(z | x) (e + g (1 - e) l(z)), for the network's density q.

        c is the galaxy's odds of being in the source over the typical ones, at most 1,
        g = max(0, 1 - c / INCOMPLETE), and e = MOST_SHARE g EMPTY / (EMPTY + c).
        """
        c = np.exp(np.minimum(placed.logit - self.typical_logit, 0))[:, None].astype(np.float32)
        gap = np.maximum(1 - c / INCOMPLETE, 0)
        empty = MOST_SHARE * gap * EMPTY / (EMPTY + c)
        density = self.network.density(placed.galaxies) * (
            empty + gap * (1 - empty) * self.shortfall
        )
        share = np.minimum(self.network.grid.integral(density), 1)
        return (1 - share[:, None]) * own + density, share, share > FLAGGED_SHARE


@dataclass(frozen=True)
class UnweightedPopulation:
    """Format 3's: p(z | x) ~ a(m) exp(d) p_source(z | x) + r(m, z) q(z | x), in its first fit."""

    network: Networks
    knots: Floats
    source_share: Floats = field(metadata={"stored": "kept"})  # a, of shape (fits, knots)
    ratio: Floats  # r, of shape (fits, knots, nodes)
    # (knots, nodes): the share of the target there that is not like the source
    missing_share: Floats = field(metadata={"stored": "lack"})

    def augmented(self, placed: Placed, own: Floats) -> tuple[Floats, Floats, Bools]:
        network = self.network
        outputs = outputs_of(network.nets[0], network.inputs(placed.galaxies))
        near = nearness(placed.galaxies.magnitude[:, network.inputs.ref_index], self.knots)
        moved = network.on_grid(outputs) * product(near, self.ratio[0])
        area = network.grid.integral(moved)
        total = area + (near * self.source_share[0]).sum(axis=1) * source_odds(outputs)
        new = network.grid.integral(moved * product(near, self.missing_share) ** 2)
        share = area / total
        density = (1 - share[:, None]) * own + moved / total[:, None]
        return density, share, new > LEADING_SHARE * total


Copies = OutwardCopies | UnweightedPopulation


def outside(
    odds: Floats, placed: Placed, support: Support, copies: Population | Copies | None
) -> Bools:
    """Flag 4 from format 2's student, which learned all of it, as the support is slow to test."""
    outside, unsure = odds > 0, np.abs(odds) < SURE_ODDS
    if unsure.any():
        outside[unsure] = support.outside(placed[unsure])
        if copies is not None:
            # Its flag does not depend on the source's own densities.
            *_, rests_on_copies = copies.augmented(placed[unsure], np.zeros((1, 1)))
            outside[unsure] |= rests_on_copies
    return outside


def scores_by_widths(source: SourceScores, target: TargetRecord) -> dict[str, float]:
    """Format 1's forecast: the weighted source's scores, scaled by the target's widths."""
    weight = source.weight
    stretch = target.mean_zstd / np.average(source.zstd, weights=weight)
    square = np.average((source.zmean - source.redshift) ** 2, weights=weight)
    return robust_scores(source.zmean, source.redshift, weight) | {
        "crps_mean": float(stretch * np.average(source.crps, weights=weight)),
        "rmse": float(stretch * np.sqrt(square)),
    }
