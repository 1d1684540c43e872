"""Rows that are one galaxy, known by their id, position or magnitudes, and not by chance."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from stratlearn_z._errors import StratLearnError, log
from stratlearn_z.base import Floats, Ints
from stratlearn_z.catalog._catalog import Sample
from stratlearn_z.catalog._rows import encode_ids, ids_as_text, take
from stratlearn_z.catalog._sky import linked_groups, unit_vectors
from stratlearn_z.catalog._source import SourceSample

SAME_PLACE = np.radians(0.5 / 3600)  # closer than ground-based images can separate two galaxies
SAME_REDSHIFT = 0.01
# Surveys observe a few galaxies twice on purpose. Those share a fold without a warning.
NOTABLE_REPEATS = 0.05
NOTABLE_LEAK = 0.01  # of the target; fewer hardly move a score
# Rounded magnitudes coincide by chance, and as often once one band is moved by this much.
DECOY_SHIFT = 0.1
OVER_CHANCE = 3
# Two observations of a galaxy differ in colour by less than this share of what strangers do.
TWIN_LIKENESS = 0.5
# Too few pairs for a comparison with strangers are held to this, in magnitudes.
FEWEST_PAIRS, TWIN_DIFFERENCE = 10, 0.1


def repeats(sample: SourceSample) -> Iterator[str]:
    """The same galaxy in several rows of the source."""
    if len(sample.rows) < 2:
        return
    magnitude, count = sample.photometry.magnitude, len(sample.rows)
    # Coarsely rounded magnitudes coincide by chance, but then the redshifts do not.
    same = _equal_pairs(_fingerprints(magnitude))
    same = same[:, np.abs(np.subtract(*sample.redshift[same])) < SAME_REDSHIFT]
    links = [same[:, sample.photometry.usable[same[0]]]]
    for pairs in (_equal_pairs(sample.ids), _close_pairs(sample.position)):
        if pairs.size and _are_twins(*magnitude[pairs]):
            links.append(pairs)
    galaxy = linked_groups(np.hstack(links), count)
    if (distinct := galaxy.max() + 1) == count:
        return
    message = (
        f"The {count:,} rows of {sample.catalog.label} are only {distinct:,} galaxies: the same "
        f"galaxy is repeated up to {np.bincount(galaxy).max():,} times. Its rows are kept in one "
        "fold, so that none is scored on its twin, but each counts. Keep one row for each galaxy."
    )
    sample.galaxy = galaxy
    if distinct < (1 - NOTABLE_REPEATS) * count:
        yield message
    else:
        log.info(message)


def _equal_pairs(keys: NDArray[Any]) -> Ints:
    """Each row whose key an earlier row has, with the first such row: shape (2, pairs)."""
    _, first, group = np.unique(keys, return_index=True, return_inverse=True, equal_nan=False)
    rows = np.flatnonzero(first[group] != np.arange(len(keys)))
    rows = rows[keys[rows] != b""] if keys.dtype.kind == "S" else rows
    # In no special order, so that neighbouring pairs are different galaxies.
    return np.random.default_rng(0).permutation(np.stack([first[group][rows], rows]), axis=1)


def _close_pairs(position: Floats | None) -> Ints:
    points = unit_vectors(np.empty((0, 2)) if position is None else position)
    rows = np.flatnonzero(np.isfinite(points).all(axis=1))
    if len(rows) < 2:
        return np.empty((2, 0), int)
    # A tree is slow among equal points, so those are paired first.
    places, first, group = np.unique(points[rows], axis=0, return_index=True, return_inverse=True)
    distance, nearest = KDTree(places).query(places, k=[2], distance_upper_bound=SAME_PLACE)
    close = np.flatnonzero(np.isfinite(distance[:, 0]))
    neighbours = first[np.stack([close, nearest[close, 0]])]
    return rows[np.hstack([_equal_pairs(group.ravel()), neighbours])]


def leakage(source: SourceSample, target: Sample | None) -> Iterator[str]:
    """Source galaxies inside a target that will be scored against its true redshifts."""
    if target is None or not target.catalog.redshift_name:
        return
    count = max(_same_magnitudes(source, target), _same_ids(source, target))
    if count > NOTABLE_LEAK * len(target.rows):
        yield (
            f"{count:,} of the {len(target.rows):,} galaxies read from {target.catalog.label} are "
            "also in the source. The model has learned their redshifts, so scores on this target "
            "are too good. For fair scores, take the source's galaxies out of it."
        )


def _same_magnitudes(source: Sample, target: Sample) -> int:
    known = _fingerprints(source.photometry.magnitude.round(4))
    own = target.photometry.magnitude[target.photometry.usable]
    decoy = own + DECOY_SHIFT * (np.isfinite(own).cumsum(axis=1) == 1)
    count, chance = (int(np.isin(_fingerprints(m.round(4)), known).sum()) for m in (own, decoy))
    return count if count > OVER_CHANCE * chance else 0


def _same_ids(source: SourceSample, target: Sample) -> int:
    """Two tables may each count their ids from 0, so the photometry must agree as well."""
    if (column := target.catalog.id_column) is None:
        return 0
    try:
        ids = encode_ids(take(target.catalog.table, target.rows, verbatim=[column])[column])
    except StratLearnError:  # the estimator will say what is wrong with them
        return 0
    known = source.ids
    if ids.dtype.kind != known.dtype.kind:
        ids, known = ids_as_text(ids), ids_as_text(known)
    _, own, theirs = np.intersect1d(ids, known, return_indices=True)
    twins = _are_twins(target.photometry.magnitude[own], source.photometry.magnitude[theirs])
    return len(own) if twins else 0


def _are_twins(one: Floats, other: Floats) -> bool:
    """Whether these magnitudes, (pairs, bands), are mostly of the same galaxies row by row."""
    paired = _colour_difference(one, other)
    if len(one) < FEWEST_PAIRS:
        return paired < TWIN_DIFFERENCE
    # Strangers come from nearby rows, in case both tables are sorted in the same way.
    shifts = (1, 3, len(one) // 20 + 5)
    strangers = max(_colour_difference(one, np.roll(other, shift, axis=0)) for shift in shifts)
    return paired <= TWIN_LIKENESS * strangers and paired < np.inf


def _fingerprints(magnitude: Floats) -> Floats:
    """One number for each row, equal only where all the magnitudes are."""
    # Irrational weights keep differences in several bands from cancelling.
    weights = np.sqrt(np.arange(magnitude.shape[1]) * np.pi + 1)
    # Unlike a sum, this adds in one order however the array lies in memory.
    return np.cumsum(np.nan_to_num(magnitude) * weights, axis=1)[:, -1]


def _colour_difference(one: Floats, other: Floats) -> float:
    gaps = np.abs(np.diff(one - other, axis=1))
    gaps = gaps[np.isfinite(gaps)]
    return float(np.median(gaps)) if len(gaps) else np.inf
