"""The same galaxy in several rows of the source, known by its id, position or magnitudes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from stratlearn_z.base import Floats, Ints
from stratlearn_z.catalog._sky import linked_groups, unit_vectors
from stratlearn_z.catalog.audits._protocol import Evidence, Finding
from stratlearn_z.catalog.audits._twins import are_twins, fingerprints

SAME_PLACE = np.radians(0.5 / 3600)  # closer than ground-based images can separate two galaxies
SAME_REDSHIFT = 0.01
# Surveys observe a few galaxies twice on purpose. Those share a fold without a warning.
NOTABLE_SHARE = 0.05


def repeats(evidence: Evidence) -> Iterator[Finding]:
    if evidence.source is None or evidence.labels is None or len(evidence.source.rows) < 2:
        return
    sample, labels = evidence.source, evidence.labels
    magnitude, count = sample.photometry.magnitude, len(sample.rows)
    # Coarsely rounded magnitudes coincide by chance, but then the redshifts do not.
    same = _equal_pairs(fingerprints(magnitude))
    same = same[:, np.abs(np.subtract(*labels.redshift[same])) < SAME_REDSHIFT]
    links = [same[:, sample.photometry.usable[same[0]]]]
    for pairs in (_equal_pairs(labels.ids), _close_pairs(labels.position)):
        if pairs.size and are_twins(*magnitude[pairs]):
            links.append(pairs)
    galaxy = linked_groups(np.hstack(links), count)
    if (distinct := galaxy.max() + 1) == count:
        return
    message = (
        f"The {count:,} rows of {sample.catalog.label} are only {distinct:,} galaxies: the same "
        f"galaxy is repeated up to {np.bincount(galaxy).max():,} times. Its rows are kept in one "
        "fold, so that none is scored on its twin, but each counts. Keep one row for each galaxy."
    )
    yield Finding(message if distinct < (1 - NOTABLE_SHARE) * count else "", galaxy=galaxy)


def _equal_pairs(keys: NDArray[Any] | None) -> Ints:
    """Each row whose key an earlier row has, with the first such row: shape (2, pairs)."""
    if keys is None:
        return np.empty((2, 0), int)
    _, first, group = np.unique(keys, return_index=True, return_inverse=True, equal_nan=False)
    rows = np.flatnonzero(first[group] != np.arange(len(keys)))
    rows = rows[keys[rows] != b""] if keys.dtype.kind == "S" else rows
    # In no special order, so that neighbouring pairs are different galaxies.
    return np.random.default_rng(0).permutation(np.stack([first[group][rows], rows]), axis=1)


def _close_pairs(position: Floats | None) -> Ints:
    points = unit_vectors(np.empty((0, 2)) if position is None else position)
    rows = np.flatnonzero(np.isfinite(points).all(axis=1))
    if len(rows) < 2:
        return _equal_pairs(None)
    # A tree is slow among equal points, so those are paired first.
    places, first, group = np.unique(points[rows], axis=0, return_index=True, return_inverse=True)
    distance, nearest = KDTree(places).query(places, k=[2], distance_upper_bound=SAME_PLACE)
    close = np.flatnonzero(np.isfinite(distance[:, 0]))
    return rows[
        np.hstack([_equal_pairs(group.ravel()), first[np.stack([close, nearest[close, 0]])]])
    ]
