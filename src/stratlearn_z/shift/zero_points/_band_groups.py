"""Measure the colours in groups of bands, where gaps leave too few galaxies that have them all."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from stratlearn_z.base import Bools, Floats
from stratlearn_z.catalog import Photometry
from stratlearn_z.shift.zero_points._measuring import measure, well_measured
from stratlearn_z.shift.zero_points._pair import FEWEST_ROWS
from stratlearn_z.shift.zero_points._shifting import in_bands

FEWEST_BANDS = 3  # one colour has no shape to match
MOST_GROUPS = 4
# A band is left to a later group if its gaps leave fewer complete galaxies than both of these.
ENOUGH_ROWS, ENOUGH_SHARE = 1000, 0.25


@dataclass(frozen=True)
class Measurement:
    """`colours` measures `differences` @ (the bands' offsets), with this `covariance`."""

    differences: Floats
    colours: Floats
    covariance: Floats
    spurious: bool


def measure_in_groups(
    source: Photometry, target: Photometry, ref: int, guesses: list[Floats]
) -> Measurement | None:
    """Each later group has the nearest bands of earlier ones too, and adds only its new colours."""
    known = [np.isfinite(well_measured(own)) for own in (source, target)]
    bands = np.arange(known[0].shape[1])
    done = np.zeros(len(bands), bool)
    parts: list[Measurement] = []
    waiting = np.minimum(*(own.sum(axis=0) for own in known)) >= FEWEST_ROWS
    while waiting.any() and len(parts) < MOST_GROUPS:
        distance = np.abs(bands[done, None] - bands[waiting]).min(axis=1)
        anchors = np.isin(bands, bands[done][np.argsort(distance, kind="stable")[:FEWEST_BANDS]])
        group = _complete_enough(known, waiting, anchors)
        if group.sum() < FEWEST_BANDS or not (group & waiting).any():
            break
        samples = in_bands(source, group), in_bands(target, group)
        nearest = int(np.abs(bands[group] - ref).argmin())
        if (found := measure(*samples, nearest, [guess[group] for guess in guesses])) is None:
            break
        differences = np.diff(np.eye(len(bands))[group], axis=0)
        new = differences[:, waiting].any(axis=1)
        covariance = found.covariance[np.ix_(new, new)]
        parts.append(
            Measurement(differences[new], found.offsets[new], covariance, found.is_spurious)
        )
        done, waiting = done | group, waiting & ~group
    if not parts:
        return None
    return Measurement(
        np.vstack([part.differences for part in parts]),
        np.concatenate([part.colours for part in parts]),
        block_diag(*(part.covariance for part in parts)),
        parts[0].spurious,
    )


def _complete_enough(known: list[Bools], waiting: Bools, anchors: Bools) -> Bools:
    """The anchors and the waiting bands, less those with most gaps until enough galaxies are whole.

    A later group keeps at least one waiting band, however few galaxies have it.
    """
    chosen = waiting.copy()
    for own in known:
        enough = max(FEWEST_ROWS, min(ENOUGH_ROWS, ENOUGH_SHARE * len(own)))
        fewest = 1 if anchors.any() else FEWEST_BANDS
        while chosen.sum() > fewest and own[:, chosen | anchors].all(axis=1).sum() < enough:
            chosen[np.where(chosen, own.sum(axis=0), np.inf).argmin()] = False
    return chosen | anchors
