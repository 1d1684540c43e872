"""Measure the offsets between two samples' colours, from their photometry alone."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import chi2

from stratlearn_z.base import Bools, Floats
from stratlearn_z.catalog import Photometry
from stratlearn_z.shift.zero_points._locus import Locus, rough_offsets
from stratlearn_z.shift.zero_points._pair import (
    FEWEST_ROWS,
    Pair,
    at_one_depth,
    in_bands,
    shifted,
    well_measured,
)
from stratlearn_z.shift.zero_points._slopes import common_offset, fitted_slopes

FEWEST_BANDS = 3  # one colour has no shape to match
MOST_GROUPS = 4
# A band is left to a later group if its gaps leave fewer complete galaxies than both of these.
ENOUGH_ROWS, ENOUGH_SHARE = 1000, 0.25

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

    differences: Floats  # the matrix that turns the bands' offsets into those of the colours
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
    def samples_agree(self) -> bool:
        return self.misfit < LARGEST_MISFIT and self.overlap > LEAST_OVERLAP

    @property
    def mean_error(self) -> float:
        return float(np.exp(np.log(np.linalg.eigvalsh(self.covariance)).mean() / 2))


def measure_in_groups(
    source: Photometry, target: Photometry, ref: int, guesses: list[Floats]
) -> Iterator[Colours]:
    """Where gaps leave too few galaxies that have every band, the bands are taken in groups.

    Each later group has the nearest bands of earlier ones too, and adds only its new colours.
    """
    known = [np.isfinite(well_measured(sample)) for sample in (source, target)]
    bands = np.arange(known[0].shape[1])
    done = np.zeros(len(bands), bool)
    waiting = np.minimum(*(sample.sum(axis=0) for sample in known)) >= FEWEST_ROWS
    for _ in range(MOST_GROUPS):
        distance = np.abs(bands[done, None] - bands[waiting]).min(axis=1, initial=len(bands))
        anchors = np.isin(bands, bands[done][np.argsort(distance, kind="stable")[:FEWEST_BANDS]])
        group = _complete_enough(known, waiting, anchors)
        if group.sum() < FEWEST_BANDS or not (group & waiting).any():
            break
        samples = in_bands(source, group), in_bands(target, group)
        nearest = int(np.abs(bands[group] - ref).argmin())
        if (found := _measure(*samples, nearest, [guess[group] for guess in guesses])) is None:
            break
        differences = found.differences @ np.eye(len(bands))[group]
        new = differences[:, waiting].any(axis=1)
        offsets, covariance = found.offsets[new], found.covariance[np.ix_(new, new)]
        yield Colours(differences[new], offsets, covariance, found.misfit, found.overlap)
        done, waiting = done | group, waiting & ~group


def _complete_enough(known: list[Bools], waiting: Bools, anchors: Bools) -> Bools:
    """The anchors and the waiting bands, less those with most gaps until enough galaxies are whole.

    A later group keeps at least one waiting band, however few galaxies have it.
    """
    chosen = waiting.copy()
    for sample in known:
        enough = max(FEWEST_ROWS, min(ENOUGH_ROWS, ENOUGH_SHARE * len(sample)))
        fewest = 1 if anchors.any() else FEWEST_BANDS
        while chosen.sum() > fewest and sample[:, chosen | anchors].all(axis=1).sum() < enough:
            chosen[np.where(chosen, sample.sum(axis=0), np.inf).argmin()] = False
    return chosen | anchors


def _measure(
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
    if near is None or not near.samples_agree or near.is_large:
        return far
    if far is None or far.is_spurious or far.mean_error > AS_PRECISE * near.mean_error:
        return near
    if near.mean_error > AS_PRECISE * far.mean_error:
        return far
    half = (far.offsets - near.offsets) / 2
    covariance = (far.covariance + near.covariance) / 2 + np.outer(half, half)
    return replace(near, offsets=near.offsets + half, covariance=covariance)


def _refined(
    source: Photometry, target: Photometry, ref: int, start: Floats, rng: np.random.Generator
) -> Colours | None:
    """Fit the locus to both samples, and step by `common_offset` until that settles."""
    alike, limits = at_one_depth(shifted(source, _by_band(start)), target, rng)
    within = [np.where(magnitude <= limits + MARGIN, magnitude, np.nan) for magnitude in alike]
    pair = Pair.matched(within, ref, ROWS, rng)
    if pair.too_few:
        return None
    locus, moved = Locus.fit(pair.points, SLOPES // len(limits), LOCUS_ROUNDS, rng), 0 * start
    for _ in range(MOST_STEPS):
        added = np.outer(~pair.in_target, _by_band(moved))  # to the source alone
        aligned = replace(pair, magnitude=pair.magnitude + added)
        inside = aligned[np.flatnonzero((aligned.magnitude <= limits).all(axis=1))]
        if inside.too_few:
            return None
        locus = locus.improved(aligned.points).improved(aligned.points)
        slopes, noise, overlap = fitted_slopes(locus, inside)
        step, covariance, misfit = common_offset(locus, slopes, noise)
        moved = moved + step
        if step @ np.linalg.solve(covariance, step) < SETTLED or abs(moved).max() > FAR_FROM_START:
            break
    return Colours(np.diff(np.eye(len(limits)), axis=0), start + moved, covariance, misfit, overlap)


def _by_band(colours: Floats) -> Floats:
    """Offsets with these colours. The shift that all bands share is unknown, and taken as least."""
    offsets = np.append(0, np.cumsum(colours))
    return offsets - np.median(offsets)
