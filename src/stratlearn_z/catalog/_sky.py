"""Where galaxies lie, and the source's fields: patches of sky with independent structure."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from stratlearn_z._errors import StratLearnError, log, warn
from stratlearn_z.base import Columns, Floats, Ints
from stratlearn_z.catalog._catalog import Catalog
from stratlearn_z.catalog._names import position_columns
from stratlearn_z.catalog._rows import ids_as_text, take
from stratlearn_z.tables import Table

HOURS = ("h", "hr", "hour", "hours", "hourangle")
LINK = np.radians(1.5)  # wider than the gaps within a survey's mosaic
CELL = LINK / 3  # one galaxy stands for all in a cube of this side
SPACINGS = 5  # a link of this many median spacings has 17 neighbours, so a sparse survey is whole
MOST_FIELDS = 12  # the well-known deep fields number about this many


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


def source_fields(source: Catalog, rows: Ints) -> Ints | None:
    """Each row's field, numbered from 0 as they first appear. Unknown ones make one more."""
    rows, back = np.unique_inverse(rows)
    label, position = _labels(source, rows), positions(source.table, rows)
    if position is not None:
        origin, field = "position", find_fields(position)
        field = field if label is None else _reconciled(label, field, source)
    elif label is not None:
        origin, field = str(source.schema.field_col), label
        if (count := label.max() + 1) > MOST_FIELDS:
            warn(
                f"field_col={origin!r} names {count:,} fields, and each is taken to be a separate "
                "square degree of sky. If some are masks or tiles of one field, cosmic variance is "
                "underestimated. Give the source ra and dec, or one label for each patch of sky."
            )
    else:
        return None
    field = pd.factorize(field[back])[0]
    sizes = np.sort(np.bincount(field))[::-1]
    largest = ", ".join(map(str, sizes[:8])) + ", ..." * (len(sizes) > 8)
    log.info(f"Fields of {source.label}, by {origin}: {len(sizes):,}, with {largest} galaxies.")
    return field


def find_fields(position: Floats) -> Ints:
    """Friends of friends on the sphere. Galaxies without a position share the number -1."""
    known = np.isfinite(position[:, 0])
    points = unit_vectors(position[known])
    cubes = np.floor(points / CELL) @ (1, 1e3, 1e6)
    _, first, cell, counts = np.unique_all(cubes)
    tree = KDTree(points[first])
    spacing = np.where(counts > 1, 0, tree.query(tree.data, k=[2])[0][:, 0])
    link = max(LINK, SPACINGS * np.median(spacing[cell]))
    field = np.full(len(position), -1)
    field[known] = linked_groups(tree.query_pairs(link, output_type="ndarray").T, len(first))[cell]
    return field


def _labels(source: Catalog, rows: Ints) -> Ints | None:
    """`field_col` as numbers from 0, where `GOODS-S` and `goods s ` are the same."""
    if not (name := source.schema.field_col):
        return None
    text = pd.Index(ids_as_text(take(source.table, rows, [name])[name])).str.casefold()
    label = pd.factorize(text.str.replace(r"(?<=[^\W\d])[\W_]+", "", regex=True))[0]
    if (count := label.max() + 1) > len(rows) / 2:
        raise StratLearnError(
            f"field_col={name!r} has {count:,} values for {len(rows):,} galaxies. Name a "
            "column that is the same throughout each field, or leave field_col out."
        )
    return label


def _reconciled(label: Ints, patch: Ints, source: Catalog) -> Ints:
    """The patches of sky. A galaxy without a position lies where most of its label do."""
    placed = pd.DataFrame({"label": label, "patch": patch})[patch >= 0]
    pairs = placed.value_counts().reset_index()  # the commonest first
    main, home = pairs.drop_duplicates("label"), -1 - np.arange(label.max() + 1)
    home[main["label"]] = main["patch"]
    if main["patch"].duplicated().any() or main["count"].sum() < 0.9 * len(placed):
        warn(
            f"field_col={source.schema.field_col!r} names {len(main):,} fields, but by their "
            f"positions those galaxies lie in {pairs['patch'].nunique():,}. Only separate patches "
            "of sky have independent cosmic variance, so the patches are taken as the fields."
        )
    return np.where(patch >= 0, patch, home[label])
