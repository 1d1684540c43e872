"""Find the rows of a list in the target, by id and by position. The target is streamed."""

import logging

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Floats, Ints
from stratlearn_z.catalog._catalog import Catalog
from stratlearn_z.catalog._rows import SCAN_ROWS, ids_as_text
from stratlearn_z.catalog._sky import in_degrees, positions, unit_vectors
from stratlearn_z.catalog._usual_columns import position_columns

log = logging.getLogger(__name__)

ARCSEC = np.radians(1 / 3600)
UNRELATED = 10.0  # arcsec; no two catalogues place one galaxy further apart
STRAY = 5  # times the median separation of the pairs
RING = (2, 4)  # in radii; the neighbours between them are there by chance
NOTABLE_CHANCE = 0.02  # of the matches


def by_id(ids: NDArray[np.str_], target: Catalog) -> Ints:
    """The target's row for each id, or -1. Ids are compared as text, which loses no digit."""
    column = str(target.id_column)
    wanted, own = np.unique(ids, return_inverse=True)
    index, row, matches = pd.Index(wanted), np.full(len(wanted), -1), np.zeros(len(wanted), int)
    for number, chunk in enumerate(target.table.chunks([column], SCAN_ROWS, verbatim=[column])):
        text = ids_as_text(chunk[column])
        position = index.get_indexer(text)
        hit = np.flatnonzero((position >= 0) & (text != ""))
        row[position[hit]] = number * SCAN_ROWS + hit
        np.add.at(matches, position[hit], 1)
    if (repeated := matches > 1).any():
        raise StratLearnError(
            f"{repeated.sum():,} of the source's ids, such as {wanted[repeated][0]}, stand in "
            f"several rows of {target.label}, so their photometry is in doubt. Set id_col to a "
            "column that names each galaxy once."
        )
    if not matches.any():
        raise StratLearnError(
            f"No {column} of the source is in {target.label}, so the redshifts have no "
            "photometry. Set id_col to the ids that both share."
        )
    return row[own]


def checked(partner: Ints, position: Floats, target: Catalog) -> Ints:
    """The partners by id, but by position where the two disagree."""
    found, radius = np.flatnonzero(partner >= 0), target.schema.match_radius
    rows, back = np.unique_inverse(partner[found])
    if (theirs := positions(target.table, rows)) is None:
        return partner
    chords = unit_vectors(position[found]) - unit_vectors(theirs[back])
    gap = np.linalg.norm(chords, axis=1) / ARCSEC
    if not np.isfinite(gap).any():
        return partner
    said = f"Galaxies with the same {target.id_column} in the source and the target"
    if (usual := np.nanmedian(gap)) > max(UNRELATED, radius):
        warn(f"{said} lie typically {usual:,.0f} arcsec apart, so they are matched by position.")
        return by_position(position, target)
    log.info(f"{said} lie typically {usual:.2f} arcsec apart.")
    if len(stray := found[gap > (limit := max(radius, STRAY * usual))]):
        warn(
            f"{said} lie over {limit:.2g} arcsec apart in {len(stray):,} of {len(found):,} cases. "
            "Those are matched by position instead."
        )
        partner[stray] = _nearest(position[stray], target)[0]
    return partner


def by_position(position: Floats, target: Catalog) -> Ints:
    """The target's nearest row within match_radius of each position, or -1."""
    row, gap, neighbours, chance = _nearest(position, target)
    found, radius = row >= 0, target.schema.match_radius
    said = f"{found.sum():,} of the {len(row):,} positions of the source match a row of "
    said += f"{target.label} within match_radius={radius:g} arcsec"
    # Half of all chance matches lie beyond 0.7 of the radius.
    if not found.any() or (found.sum() < 2 * chance and np.median(gap[found]) > radius / 2):
        raise StratLearnError(
            f"Only {said}, and chance would give {chance:,.0f}. Check that both cover the same "
            "sky, in degrees and in one frame, or raise match_radius if the positions are coarse."
        )
    median, most = np.quantile(gap[found], [0.5, 0.95])
    ambiguous, false = np.flatnonzero(neighbours > 1), np.sum(~found) * np.expm1(chance / len(row))
    message = (
        f"{said}. Their median separation is {median:.2f} arcsec, and 95% are within {most:.2f}. "
        f"About {min(false, chance):,.0f} are chance matches. {len(ambiguous):,} are ambiguous"
    )
    if len(ambiguous):
        message += (
            f", such as row {ambiguous[0] + 1:,}: of several neighbours, the nearest is taken"
        )
    if max(len(ambiguous), min(false, chance)) > NOTABLE_CHANCE * found.sum():
        warn(f"{message}. A smaller match_radius gives fewer wrong matches.")
    else:
        log.info(f"{message}.")
    return row


def _nearest(position: Floats, target: Catalog) -> tuple[Ints, Floats, Ints, float]:
    """Each position's nearest row, its separation in arcsec and its number of neighbours.

    Last, how many neighbours all would have by chance: those in the RING, scaled by area.
    """
    known = np.flatnonzero(np.isfinite(position[:, 0]))
    names = position_columns(target.table.columns)
    tree, radius = KDTree(unit_vectors(position[known])), target.schema.match_radius
    row, gap = np.full(len(position), -1), np.full(len(position), np.inf)
    neighbours, in_ring, reach = np.zeros(len(position), int), 0, RING[1] * radius * ARCSEC
    for number, chunk in enumerate(target.table.chunks(names, SCAN_ROWS, numeric=names)):
        points = unit_vectors(in_degrees(chunk, target.table))
        near = np.flatnonzero(np.isfinite(points[:, 0]))
        near = near[np.isfinite(tree.query(points[near], distance_upper_bound=reach)[0])]
        pairs = tree.sparse_distance_matrix(KDTree(points[near]), reach, output_type="ndarray")
        in_ring += np.sum(pairs["v"] > RING[0] * radius * ARCSEC)
        pairs = np.sort(pairs[pairs["v"] <= radius * ARCSEC], order="v")
        np.add.at(neighbours, known[pairs["i"]], 1)
        pairs = pairs[np.unique(pairs["i"], return_index=True)[1]]
        pairs = pairs[pairs["v"] / ARCSEC < gap[known[pairs["i"]]]]
        own = known[pairs["i"]]
        row[own], gap[own] = number * SCAN_ROWS + near[pairs["j"]], pairs["v"] / ARCSEC
    return row, gap, neighbours, in_ring / (RING[1] ** 2 - RING[0] ** 2)
