"""Read chosen rows of a table without ever holding the others, and the ids that name them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Columns, Ints, joined
from stratlearn_z.catalog._names import id_candidates, same_name
from stratlearn_z.tables import LsdbTable, Names, Table

SCAN_ROWS = 50_000  # read at a time; a few megabytes
# A later target is judged by its first rows, so that the checks cost the same at any size.
HEAD_ROWS = 30_000
FIRST_ROWS = 1000  # enough to tell what a column holds


def head(table: Table, names: list[str], count: int = FIRST_ROWS, *, deep: bool = False) -> Columns:
    """The first rows of numeric columns. Only some fields fill `deep` ones, so those are drawn."""
    if deep:
        return take(table, draw_rows(len(table), count, np.random.default_rng(0)), numeric=names)
    return next(table.chunks(names, count, stop=count, numeric=names))


def take(
    table: Table, rows: Ints, plain: Names = (), *, numeric: Names = (), verbatim: Names = ()
) -> Columns:
    """Some columns at these rows, which must be in order. `plain` integers keep their masks."""
    names, parts = [*plain, *numeric, *verbatim], []
    if isinstance(table, LsdbTable) and names and len(rows):
        table, rows = table.subset(rows, names), np.arange(len(rows))
    first, stop = 0, int(rows.max(initial=0)) + 1
    blocks = table.chunks(names, None, stop=stop, numeric=numeric, verbatim=verbatim, masked=True)
    for block in blocks:
        end = first + len(block[names[0]])
        own = rows[slice(*np.searchsorted(rows, [first, end]))] - first
        parts.append({name: values[own] for name, values in block.items()})
        first = end
    return joined(parts)


def some_values(table: Table, names: list[str], rows: Ints | None = None) -> Columns:
    """Each column at these rows, or else in the first. A column of text gives no values."""
    try:
        return head(table, names) if rows is None else take(table, rows, numeric=names)
    except StratLearnError:
        if (half := len(names) // 2) == 0:  # if it is chosen, reading it will say what is wrong
            return {names[0]: np.empty(0)}
        return some_values(table, names[:half], rows) | some_values(table, names[half:], rows)


def draw_rows(count: int, limit: int, rng: np.random.Generator) -> Ints:
    """One random row from each of `limit` equal stretches, so a sorted file is covered evenly."""
    if count <= limit:
        return np.arange(count)
    edges = np.arange(limit + 1) * count // limit
    return rng.integers(edges[:-1], edges[1:])


def encode_ids(ids: NDArray[Any]) -> NDArray[Any]:
    """Text as UTF-8 bytes, which is what HDF5 holds; numbers as they are."""
    return np.strings.encode(ids.astype(str), "utf-8") if ids.dtype.kind in "OU" else ids


def ids_as_text(ids: NDArray[Any]) -> NDArray[np.str_]:
    """One spelling for ids of any type: 7, 7.0 and b"7" are all "7", and a gap is empty."""
    if np.ma.isMA(ids):
        return np.where(np.ma.getmaskarray(ids), "", ids_as_text(np.ma.getdata(ids)))
    if ids.dtype.kind == "f":
        whole = (ids == np.round(ids)) & (np.abs(ids) < 2.0**63)
        digits = np.where(whole, ids, 0).astype(np.int64).astype(str)
        return np.where(whole, digits, np.where(np.isnan(ids), "", ids.astype(str)))
    text = np.strings.decode(ids, "utf-8") if ids.dtype.kind == "S" else ids.astype(str)
    return np.strings.strip(text)


def sound_ids(table: Table, column: str, rows: Ints | None = None) -> NDArray[Any] | None:
    """Ids that can be done without, at these rows or the first: None, with a warning, if ruined."""
    try:
        rows = np.arange(min(len(table), SCAN_ROWS)) if rows is None else rows
        return take(table, rows, verbatim=[column])[column]
    except StratLearnError as error:
        warn(
            f"{error} Meanwhile the galaxies go by another id than {column}, or their row numbers."
        )
        return None


def refuse_empty(table: Table) -> None:
    if len(table) == 0:
        raise StratLearnError(f"There are no rows in {table.label}: it is empty. Check its cuts.")


def choose_id(table: Table, partner: Table | None = None) -> str | None:
    """The safest usual column of ids that does not repeat, and that a `partner` has too."""
    usual = id_candidates(table.columns)
    shared = [name for name in usual if partner is not None and same_name(name, partner.columns)]
    ids = {name: sound_ids(table, name) for name in shared or usual}
    sound = {name: own.astype(str) for name, own in ids.items() if own is not None}
    if chosen := next((name for name, own in sound.items() if len(set(own)) == len(own)), None):
        return chosen
    if first := next(iter(sound), None):
        warn(
            f"The ids in {first} of {table.label} repeat, so they do not tell its galaxies "
            "apart. Name a better column with id_col, or match the estimates by their rows' order."
        )
    return first
