"""Read chosen rows of a table without ever holding the others, and the ids that name them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Columns, Ints
from stratlearn_z.tables import LsdbTable, Table, join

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
    table: Table,
    rows: Ints,
    plain: Sequence[str] = (),
    *,
    numeric: Sequence[str] = (),
    verbatim: Sequence[str] = (),
) -> Columns:
    """Some columns at these rows, which must be in order. `plain` integers keep their masks."""
    names, parts = [*plain, *numeric, *verbatim], []
    if isinstance(table, LsdbTable) and names and len(rows):
        table, rows = table.subset(rows, names), np.arange(len(rows))
    stop = int(rows.max(initial=0)) + 1
    for number, chunk in enumerate(
        table.chunks(names, SCAN_ROWS, stop=stop, numeric=numeric, verbatim=verbatim, masked=True)
    ):
        first, last = np.searchsorted(rows, np.array([number, number + 1]) * SCAN_ROWS)
        own = rows[first:last] - number * SCAN_ROWS
        parts.append({name: values[own] for name, values in chunk.items()})
    return join(parts)


def some_values(table: Table, names: list[str], rows: Ints | None = None) -> Columns:
    """Each column at these rows, or else in the first. A column of text gives no values."""
    try:
        found = table.match(names)
        columns = list(found.values())
        values = head(table, columns) if rows is None else take(table, rows, numeric=columns)
    except StratLearnError:
        if (half := len(names) // 2) == 0:  # if it is chosen, reading it will say what is wrong
            return {names[0]: np.empty(0)}
        return some_values(table, names[:half], rows) | some_values(table, names[half:], rows)
    return {name: values[column] for name, column in found.items()}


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
        if rows is not None:
            return take(table, rows, verbatim=[column])[column]
        chunks = table.chunks([column], SCAN_ROWS, stop=SCAN_ROWS, verbatim=[column])
        return next(chunks, {column: np.empty(0)})[column]
    except StratLearnError as error:
        warn(
            f"{error} Meanwhile the galaxies go by another id than {column}, or their row numbers."
        )
        return None


def refuse_empty(table: Table) -> None:
    if len(table) == 0:
        raise StratLearnError(f"There are no rows in {table.label}: it is empty. Check its cuts.")
