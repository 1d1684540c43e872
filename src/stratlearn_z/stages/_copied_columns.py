"""The catalogue's own columns that `keep_cols` copies into the ancil, value for value."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Columns
from stratlearn_z.catalog import SCAN_ROWS, Catalog, encode_ids
from stratlearn_z.stages._estimator_plan import ON_REQUEST, OWN_ANCIL, id_names
from stratlearn_z.tables import Table

MASK = ".mask"  # astropy's ending for the column that marks another's missing values
LARGEST_EXACT_FLOAT = 2**53


@dataclass(frozen=True)
class CopiedColumns:
    """HDF5 has no missing integer, so integers with gaps become floats with NaN.

    Those that are too large for a float to hold exactly stay integers, and gain a `MASK` column.
    """

    columns: dict[str, str]  # the catalogue's column for each name in the ancil
    like: Columns  # a row of each, in a type that holds all its rows

    @classmethod
    def of(cls, catalog: Catalog, keep_cols: list[str]) -> "CopiedColumns":
        """Reads the columns through, since later rows may be longer texts, or missing."""
        columns, table = copied_columns(catalog, keep_cols), catalog.table
        types: dict[str, np.dtype[Any]] = {}
        gaps, large = set(), set()
        for chunk in _chunks(table, columns, SCAN_ROWS, range(len(table))):
            for name, values in chunk.items():
                _check(name, values, table)
                own = encode_ids(np.ma.getdata(values)).dtype
                types[name] = np.result_type(own, types.get(name, own))
                if np.ma.is_masked(values):
                    gaps.add(name)
                if own.kind in "iu" and _too_large(np.ma.compressed(values)):
                    large.add(name)
        types |= {name: np.dtype(float) for name in gaps - large}
        types |= {name + MASK: np.dtype(bool) for name in gaps & large}
        return cls(columns, {name: np.empty(1, own) for name, own in types.items()})

    def chunks(self, table: Table, size: int, rows: range) -> Iterator[Columns]:
        """Without end, if no column is copied."""
        if not self.columns:
            yield from repeat({})
        for chunk in _chunks(table, self.columns, size, rows):
            ancil = {}
            for name, values in chunk.items():
                if name + MASK in self.like:
                    ancil[name + MASK], values = np.ma.getmaskarray(values), np.ma.filled(values, 0)
                elif self.like[name].dtype.kind == "f":
                    values = np.ma.filled(values.astype(self.like[name].dtype), np.nan)
                ancil[name] = np.ma.getdata(values)
            yield ancil


def copied_columns(catalog: Catalog, keep_cols: list[str]) -> dict[str, str]:
    """The column for each of `keep_cols`, but for those that the ancil has anyway."""
    names, table = [name for name in keep_cols if name], catalog.table
    if names[1:] and max(map(len, names)) == 1 and len(table.match([], names)) < len(set(names)):
        raise StratLearnError("keep_cols must be a list of column names, not one string.")
    found = table.match(list(dict.fromkeys(names)), remedy="Correct keep_cols, which names it.")
    already = dict.fromkeys(id_names(catalog.id_column), catalog.id_column)
    already |= {"redshift": catalog.redshift_column} if "redshift" in found else {}
    found = {name: column for name, column in found.items() if already.get(name) != column}
    for name in found:
        if name in (*OWN_ANCIL, *ON_REQUEST, *already) or "/" in name:
            raise StratLearnError(
                f"keep_cols names {name!r}, but the ancil has its own use for that name, or "
                "cannot hold its slash. Rename the column."
            )
    return found


def _chunks(table: Table, columns: dict[str, str], size: int, rows: range) -> Iterator[Columns]:
    names = [*columns.values()]
    for chunk in table.chunks(names, size, start=rows.start, stop=rows.stop, masked=True):
        yield {name: chunk[column] for name, column in columns.items()}


def _too_large(integers: np.ndarray) -> bool:
    return max(int(integers.max(initial=0)), -int(integers.min(initial=0))) > LARGEST_EXACT_FLOAT


def _check(name: str, values: np.ndarray, table: Table) -> None:
    if name == ".":
        raise StratLearnError("keep_cols names '.', which HDF5 cannot store. Rename the column.")
    if values.ndim > 1 or values.dtype.kind not in "biufSU":
        remedy = f"Of a vector, name one element, such as {name}[0]."
        if values.dtype.kind in "mM":
            remedy = "Store times as numbers or as text."
        raise StratLearnError(
            f"keep_cols copies one number or text a row, which {name!r} in {table.label} does not "
            f"hold. {remedy}"
        )
