"""Measure the offsets between two samples' colours, from their photometry alone."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import chi2

from stratlearn_z.base import Floats
from stratlearn_z.catalog import Photometry
from stratlearn_z.shift.zero_points._depth import ErrorCurves, at_one_depth
from stratlearn_z.shift.zero_points._locus import Locus
from stratlearn_z.shift.zero_points._pair import Pair
from stratlearn_z.shift.zero_points._search import rough_offsets
from stratlearn_z.shift.zero_points._shifting import shifted
from stratlearn_z.shift.zero_points._slopes import common_offset, fitted_slopes

ROUGH_ROWS, ROWS = 3000, 20_000
SLOPES = 200  # components times dimensions
LOCUS_ROUNDS, MOST_STEPS, MOST_STARTS = 10, 6, 3
SETTLED = 1.5  # the square of a step, in standard errors
# The locus is fitted this many magnitudes past the limits within which the samples are compared.
# Else it would have an edge at the limit, which no offset moves.
MARGIN = 1.0
FAR_FROM_START = 0.06  # mag; the depths were then matched at the wrong offsets
# Samples that share some kinds of galaxy keep within these, once they are aligned.
LARGEST_MISFIT, LEAST_OVERLAP = 0.35, 0.15
OVERLAP_FOR_LARGE = 0.6  # a large shift must leave the samples mostly alike
AS_PRECISE = 1.25  # a ratio of errors, within which neither of two fits is the better


@dataclass(frozen=True)
class Colours:
    """Target minus source, in the colours between adjacent bands."""

    offsets: Floats
    covariance: Floats
    misfit: float  # how far apart the samples stay, in widths of the locus
    overlap: float  # from 0, for samples with no colours in common, to 1

    @property
    def is_significant(self) -> bool:
        distance = self.offsets @ np.linalg.solve(self.covariance, self.offsets)
        return bool(chi2.sf(distance, len(self.offsets)) < 0.05)

    @property
    def is_large(self) -> bool:
        return bool(np.abs(self.offsets).max() > FAR_FROM_START)

    @property
    def is_spurious(self) -> bool:
        """Samples of different galaxies can be brought closer by a shift, but not together."""
        unearned = self.is_large and self.overlap < OVERLAP_FOR_LARGE
        return self.is_significant and (self.misfit > LARGEST_MISFIT or unearned)

    @property
    def is_good(self) -> bool:
        return self.misfit < LARGEST_MISFIT and self.overlap > LEAST_OVERLAP

    @property
    def mean_error(self) -> float:
        return float(np.exp(np.log(np.linalg.eigvalsh(self.covariance)).mean() / 2))


def measure(
    source: Photometry, target: Photometry, ref: int, guesses: list[Floats]
) -> Colours | None:
    """None if the samples have too few galaxies alike in brightness in the band `ref`.

    The fit starts from a rough search, which also tries the offsets in `guesses`. That may have
    followed a selection, so if offsets are found, the fit is made again from none. Where both
    are as good, the result is their mean, and their difference is part of its error.
    """
    rng = np.random.default_rng(0)
    pair = Pair.matched([well_measured(source), well_measured(target)], ref, ROUGH_ROWS, rng)
    if pair.too_few:
        return None
    start = rough_offsets(pair, list(map(np.diff, guesses)), rng)
    for _ in range(MOST_STARTS):
        far = _refined(source, target, ref, start, rng)
        if far is None or np.abs(far.offsets - start).max() < FAR_FROM_START:
            break
        start = far.offsets
    if far is not None and not far.is_significant:
        return far
    near = _refined(source, target, ref, 0 * start, rng)
    if near is None or not near.is_good or near.is_large:
        return far
    if far is None or far.is_spurious or far.mean_error > AS_PRECISE * near.mean_error:
        return near
    if near.mean_error > AS_PRECISE * far.mean_error:
        return far
    half = (far.offsets - near.offsets) / 2
    covariance = (far.covariance + near.covariance) / 2 + np.outer(half, half)
    return replace(near, offsets=near.offsets + half, covariance=covariance)


def well_measured(photometry: Photometry) -> Floats:
    """The magnitudes, with NaN past each band's limit."""
    return _within(photometry.magnitude, ErrorCurves.of(photometry).limits)


def _refined(
    source: Photometry, target: Photometry, ref: int, start: Floats, rng: np.random.Generator
) -> Colours | None:
    """Fit the locus to both samples, and step by `common_offset` until that settles."""
    alike, limits = at_one_depth(shifted(source, _by_band(start)), target, rng)
    pair = Pair.matched([_within(own, limits + MARGIN) for own in alike], ref, ROWS, rng)
    if pair.too_few:
        return None
    locus, moved = Locus.fit(pair.points, SLOPES // len(limits), LOCUS_ROUNDS, rng), 0 * start
    for _ in range(MOST_STEPS):
        aligned = pair.aligned(_by_band(moved))
        inside = aligned[np.flatnonzero((aligned.magnitude <= limits).all(axis=1))]
        if inside.too_few:
            return None
        locus = locus.refitted(aligned.points, 2)
        slopes, noise, overlap = fitted_slopes(locus, inside)
        step, covariance, misfit = common_offset(locus, slopes, noise)
        moved = moved + step
        if step @ np.linalg.solve(covariance, step) < SETTLED or abs(moved).max() > FAR_FROM_START:
            break
    return Colours(start + moved, covariance, misfit, overlap)


def _within(magnitude: Floats, limits: Floats) -> Floats:
    return np.where(magnitude <= limits, magnitude, np.nan)


def _by_band(colours: Floats) -> Floats:
    """Offsets with these colours. The shift that all bands share is unknown, and taken as least."""
    offsets = np.append(0, np.cumsum(colours))
    return offsets - np.median(offsets)
