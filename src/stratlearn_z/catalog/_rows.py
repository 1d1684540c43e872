"""Read chosen rows of a table without ever holding the others."""

from collections.abc import Callable, Sequence

import numpy as np

from stratlearn_z.base import Columns, Ints
from stratlearn_z.tables import LsdbTable, Table, join

SCAN_ROWS = 50_000  # read at a time; a few megabytes
# A later target is judged by its first rows, so that the checks cost the same at any size.
HEAD_ROWS = 30_000
FIRST_ROWS = 1000  # enough to tell what a column holds
Look = Callable[[list[str], int], Columns]  # gives that many rows of these numeric columns


def head(table: Table, names: Sequence[str], count: int) -> Columns:
    """The first rows of some numeric columns."""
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


def draw_rows(count: int, limit: int, rng: np.random.Generator) -> Ints:
    """One random row from each of `limit` equal stretches, so a sorted file is covered evenly."""
    if count <= limit:
        return np.arange(count)
    edges = np.arange(limit + 1) * count // limit
    return rng.integers(edges[:-1], edges[1:])


def scattered(table: Table, names: Sequence[str], count: int) -> Columns:
    """Like `head`, but from all over the table, for columns that only some fields fill."""
    return take(table, draw_rows(len(table), count, np.random.default_rng(0)), numeric=names)
