"""Where galaxies lie on the sky."""

import logging

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Columns, Floats, Ints
from stratlearn_z.catalog._rows import take
from stratlearn_z.catalog._usual_columns import position_columns
from stratlearn_z.tables import Table

log = logging.getLogger(__name__)

HOURS = ("h", "hr", "hour", "hours", "hourangle")


def positions(table: Table, rows: Ints) -> Floats | None:
    """(rows, 2) right ascension and declination in degrees, NaN where missing; None without any."""
    if not (names := position_columns(table.columns)):
        return None
    try:
        position = in_degrees(take(table, rows, numeric=names), table)
    except StratLearnError:
        log.info(f"{' and '.join(names)} in {table.label} are not in degrees, and go unused.")
        return None
    return position if np.isfinite(position).any() else None


def in_degrees(columns: Columns, table: Table) -> Floats:
    units = [(table.unit(name) or "").lower() for name in columns]
    scale = [180 / np.pi if u.startswith("rad") else 15 if u in HOURS else 1 for u in units]
    position = np.column_stack(list(columns.values())) * scale
    known = (np.abs(position) <= (360, 90)).all(axis=1) & position.any(axis=1)  # (0, 0) is a marker
    return np.where(known[:, None], position, np.nan)


def unit_vectors(position: Floats) -> Floats:
    ra, dec = np.radians(position.T)
    return np.column_stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])


def linked_groups(pairs: Ints, count: int) -> Ints:
    """A number from 0 for each of `count` items, shared by those that `pairs` (2, n) connect."""
    graph = coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), shape=(count, count))
    return connected_components(graph, directed=False)[1]
