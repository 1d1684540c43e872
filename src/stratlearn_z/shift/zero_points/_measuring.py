"""Measure the offsets between two samples' colours, from their photometry alone."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Bools, Floats
from stratlearn_z.catalog import Photometry
from stratlearn_z.shift.zero_points._depth import ErrorCurves, at_one_depth
from stratlearn_z.shift.zero_points._locus import Locus
from stratlearn_z.shift.zero_points._pair import Pair, shared_bands
from stratlearn_z.shift.zero_points._search import rough_offsets
from stratlearn_z.shift.zero_points._shifting import shifted
from stratlearn_z.shift.zero_points._slopes import common_offset, fitted_slopes

FEWEST_BANDS = 3  # one colour has no shape to match
ROUGH_ROWS, ROWS = 3000, 20_000
SLOPES = 180  # components times dimensions
LOCUS_ROUNDS, MOST_STEPS, MOST_STARTS = 10, 5, 3
# The locus is fitted this many magnitudes past the limits within which the samples are compared.
# Else it would have an edge at the limit, which no offset moves.
MARGIN = 1.0
FAR_FROM_START = 0.05  # mag; the depths were then matched at the wrong offsets
LARGEST_MISFIT = 100.0  # beyond it, the samples hold other kinds of galaxy, however shifted


@dataclass(frozen=True)
class Measurement:
    """Target minus source, in the adjacent colours of the bands that are `used`."""

    used: Bools
    colours: Floats
    covariance: Floats
    misfit: float

    @property
    def differences(self) -> Floats:
        """The matrix that turns all the bands' offsets into these colours."""
        return np.diff(np.eye(len(self.used))[self.used], axis=0)


def measure(
    source: Photometry, target: Photometry, ref: int, guesses: list[Floats]
) -> Measurement | None:
    """None if the samples have too little in common. `guesses` are large offsets to try."""
    rng = np.random.default_rng(0)
    clear = [_within(own.magnitude, ErrorCurves.of(own).limits) for own in (source, target)]
    if (used := shared_bands(clear)).sum() < FEWEST_BANDS:
        return None
    ref = int(np.abs(np.flatnonzero(used) - ref).argmin())
    pair = Pair.matched([own[:, used] for own in clear], ref, ROUGH_ROWS, rng)
    if pair.too_few:
        return None
    colours = rough_offsets(pair, [np.diff(guess[used]) for guess in guesses], rng)
    for _ in range(MOST_STARTS):
        start = np.zeros(len(used))
        start[used] = _by_band(colours)
        alike, limits = at_one_depth(shifted(source, start), target, rng)
        pair = Pair.matched(
            [_within(own, limits + MARGIN)[:, used] for own in alike], ref, ROWS, rng
        )
        if (found := _refined(pair, limits[used], rng)) is None:
            return None
        moved, covariance, misfit = found
        colours = colours + moved
        if np.abs(moved).max() < FAR_FROM_START:
            break
    return Measurement(used, colours, covariance, misfit) if misfit < LARGEST_MISFIT else None


def _refined(
    pair: Pair, limits: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats, float] | None:
    """As `common_offset`, in steps until one is within its own error."""
    if pair.too_few:
        return None
    colours = np.zeros(len(limits) - 1)
    locus = Locus.fit(pair.points, SLOPES // len(limits), LOCUS_ROUNDS, rng)
    for _ in range(MOST_STEPS):
        aligned = pair.aligned(_by_band(colours))
        inside = aligned[np.flatnonzero((aligned.magnitude <= limits).all(axis=1))]
        if inside.too_few:
            return None
        locus = locus.refitted(aligned.points, 2)
        step, covariance, misfit = common_offset(locus, *fitted_slopes(locus, inside))
        colours = colours + step
        if step @ np.linalg.solve(covariance, step) < len(step):
            break
    return colours, covariance, misfit


def _within(magnitude: Floats, limits: Floats) -> Floats:
    return np.where(magnitude <= limits, magnitude, np.nan)


def _by_band(colours: Floats) -> Floats:
    """Offsets with these colours. The shift that all bands share is unknown, and taken as least."""
    offsets = np.append(0, np.cumsum(colours))
    return offsets - np.median(offsets)
