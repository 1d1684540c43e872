"""Open a fit's two catalogues. A list of redshifts is matched to the target, which is streamed."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree

from stratlearn_z._errors import StratLearnError, log, warn
from stratlearn_z.base import Floats, Ints
from stratlearn_z.catalog._catalog import Catalog
from stratlearn_z.catalog._cut import Cut
from stratlearn_z.catalog._names import id_candidates, position_columns, same_name
from stratlearn_z.catalog._rows import SCAN_ROWS, ids_as_text, refuse_empty, sound_ids, take
from stratlearn_z.catalog._schema import Schema
from stratlearn_z.catalog._sky import in_degrees, positions, unit_vectors
from stratlearn_z.tables import LsdbTable, MemoryTable, Table, count_held, open_table

ARCSEC = np.radians(1 / 3600)
LARGEST_SEPARATION = 10.0  # arcsec; no two catalogues place one galaxy further apart
STRAY_FACTOR = 5  # times the median separation of the pairs
CHANCE_RING = (2, 4)  # in radii; the neighbours between them are there by chance
NOTABLE_CHANCE = 0.02  # of the matches
_LABEL_OPTIONS = ("redshift_col", "redshift_err_col", "many_band_col", "weight_col", "field_col")


def open_pair(source: Any, target: Any, schema: Schema) -> tuple[Catalog, Catalog | None]:
    """`source` and `target` are tables or paths; `target` may be None."""
    table = open_table(source, group=schema.hdf5_groupname, needs=schema.bands, label="the source")
    if isinstance(table, LsdbTable):
        table = table.in_memory()
    # A list of redshifts often calls them z, which is also a band.
    bands = [band for band in schema.bands if band.lower() != "z"]
    if target is not None and count_held(table.columns, bands) == 0:
        unlabelled = Catalog(target, schema, "the target")
        return _joined_source(table, unlabelled), unlabelled
    labelled = Catalog(table, schema, "the source", labelled=True)
    return labelled, None if target is None else Catalog(target, schema, "the target")


def _joined_source(labels: Table, target: Catalog) -> Catalog:
    """For a source of redshifts alone: its rows that the target has, with their photometry."""
    refuse_empty(labels)
    column = same_name(target.id_column or "", labels.columns)
    borrowed, partner = _borrowed_columns(labels, target), _partners(labels, column, target)
    if not (found := partner >= 0).all():
        warn(
            f"Left out {np.sum(~found):,} of the {len(found):,} source galaxies: they are not in "
            "the target, so they have no photometry."
        )
    sound = [column] if column and sound_ids(labels, column) is not None else []
    others = [name for name in labels.columns if name not in sound]
    own = take(labels, np.flatnonzero(found), others, verbatim=sound)
    if not (column or id_candidates(labels.columns)):
        own["id"] = np.flatnonzero(found)
    rows, repeat = np.unique(partner[found], return_inverse=True)
    photometry = take(target.table, rows, borrowed, numeric=target.bands.columns)
    if not position_columns(labels.columns) and (sky := positions(target.table, rows)) is not None:
        photometry |= {"ra": sky[:, 0], "dec": sky[:, 1]}
    units = {name: labels.unit(name) for name in labels.columns}
    # The list's own z is a redshift, so the target's gives way.
    measured = target.bands.names, target.bands.errors
    apart = {name: f"{name} of the target" for part in measured for name in part if name in own}
    names, errors = ([apart.get(name, name) for name in part] for part in measured)
    own |= {apart.get(name, name): values[repeat] for name, values in photometry.items()}
    schema = replace(target.schema.renamed(names, errors), id_col=column or Schema.id_col)
    bands = copy(target.bands)
    bands.names, bands.errors = names, errors
    table = MemoryTable(labels.label, list(own.items()), units)
    return Catalog(table, schema, labels.label, labelled=True, bands=bands)


def _borrowed_columns(labels: Table, target: Catalog) -> list[str]:
    """The target's columns that the options name. Its redshifts are never among them."""
    schema, borrowed = target.schema, set()
    lent = [name for name in target.table.columns if name != target.redshift_name]
    named = {option: [getattr(schema, option)] for option in _LABEL_OPTIONS}
    if cut := Cut.of(schema, "source_cut"):
        named["source_cut"] = cut.names
    for option, names in named.items():
        for name in (name for name in names if name and not count_held(labels.columns, [name])):
            lends = option in ("field_col", "source_cut") and count_held(lent, [name])
            holder = target.table if lends else labels  # the list lacks it, so that is an error
            borrowed.add(holder.match([name], remedy=f"It is named in {option}.")[name])
    return sorted(borrowed - set(target.bands.columns))


def _partners(labels: Table, column: str | None, target: Catalog) -> Ints:
    """The target's row for each of the list's, or -1. `column` holds the ids that both have."""
    on_sky = position_columns(target.table.columns)
    position = positions(labels, np.arange(len(labels))) if on_sky else None
    if column is not None:
        try:
            partner = _by_id(ids_as_text(labels.read([column], verbatim=[column])[column]), target)
        except StratLearnError as error:
            if position is None:
                raise
            warn(f"{error} Meanwhile the galaxies are matched by position.")
        else:
            log.info(
                f"{np.sum(partner >= 0):,} redshifts find the target's photometry by {column}."
            )
            return partner if position is None else _checked_on_sky(partner, position, target)
    if position is None:
        raise StratLearnError(
            f"There is none of the bands {', '.join(target.bands.names)} in {labels.label}, and "
            "it shares no column of ids with the target, nor ra and dec in degrees. Give both "
            "files those, set id_col to a column that both have, or name the source's own bands "
            "with bands and the target's with target_bands."
        )
    return _by_position(position, target)


def _by_id(ids: NDArray[np.str_], target: Catalog) -> Ints:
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


def _checked_on_sky(partner: Ints, position: Floats, target: Catalog) -> Ints:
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
    if (usual := np.nanmedian(gap)) > max(LARGEST_SEPARATION, radius):
        warn(f"{said} lie typically {usual:,.0f} arcsec apart, so they are matched by position.")
        return _by_position(position, target)
    log.info(f"{said} lie typically {usual:.2f} arcsec apart.")
    if len(stray := found[gap > (limit := max(radius, STRAY_FACTOR * usual))]):
        warn(
            f"{said} lie over {limit:.2g} arcsec apart in {len(stray):,} of {len(found):,} cases. "
            "Those are matched by position instead."
        )
        partner[stray] = _nearest(position[stray], target)[0]
    return partner


def _by_position(position: Floats, target: Catalog) -> Ints:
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
    for first in ambiguous[:1]:
        message += f", such as row {first + 1:,}: of several neighbours, the nearest is taken"
    if max(len(ambiguous), min(false, chance)) > NOTABLE_CHANCE * found.sum():
        warn(f"{message}. A smaller match_radius gives fewer wrong matches.")
    else:
        log.info(f"{message}.")
    return row


def _nearest(position: Floats, target: Catalog) -> tuple[Ints, Floats, Ints, float]:
    """Each position's nearest row, its separation in arcsec and its number of neighbours.

    Last, how many neighbours all would have by chance: those in the CHANCE_RING, scaled by area.
    """
    known = np.flatnonzero(np.isfinite(position[:, 0]))
    names = position_columns(target.table.columns)
    tree, radius = KDTree(unit_vectors(position[known])), target.schema.match_radius
    row, gap = np.full(len(position), -1), np.full(len(position), np.inf)
    neighbours, in_ring, reach = np.zeros(len(position), int), 0, CHANCE_RING[1] * radius * ARCSEC
    for number, chunk in enumerate(target.table.chunks(names, SCAN_ROWS, numeric=names)):
        points = unit_vectors(in_degrees(chunk, target.table))
        near = np.flatnonzero(np.isfinite(points[:, 0]))
        near = near[np.isfinite(tree.query(points[near], distance_upper_bound=reach)[0])]
        pairs = tree.sparse_distance_matrix(KDTree(points[near]), reach, output_type="ndarray")
        in_ring += np.sum(pairs["v"] > CHANCE_RING[0] * radius * ARCSEC)
        pairs = np.sort(pairs[pairs["v"] <= radius * ARCSEC], order="v")
        np.add.at(neighbours, known[pairs["i"]], 1)
        pairs = pairs[np.unique(pairs["i"], return_index=True)[1]]
        pairs = pairs[pairs["v"] / ARCSEC < gap[known[pairs["i"]]]]
        own = known[pairs["i"]]
        row[own], gap[own] = number * SCAN_ROWS + near[pairs["j"]], pairs["v"] / ARCSEC
    return row, gap, neighbours, in_ring / (CHANCE_RING[1] ** 2 - CHANCE_RING[0] ** 2)
