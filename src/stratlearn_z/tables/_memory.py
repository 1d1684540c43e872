"""Tables that are already in memory: dicts, pandas, astropy, Arrow and record arrays."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from stratlearn_z._errors import StratLearnError
from stratlearn_z.tables._chunks import spans
from stratlearn_z.tables._groups import ROOT, choose_table
from stratlearn_z.tables._stored import record_column, to_stored
from stratlearn_z.tables._table import Block, Roles, Table
from stratlearn_z.tables._units import arrow_units

NamedValues = list[tuple[str, Any]]


class MemoryTable(Table):
    def __init__(self, label: str, columns: NamedValues, units: Mapping[str, object]) -> None:
        super().__init__(label, [name for name, _ in columns])
        self._data, self._units = [values for _, values in columns], units

    def _count_rows(self) -> int:
        return one_length(zip(self._fields, map(len, self._data), strict=True), self.label)

    def _blocks(self, roles: Roles, start: int, stop: int) -> Iterator[Block]:
        # Whole columns are typed before slicing, so that every range of rows gets one dtype.
        stored = {field: to_stored(self._data[field]) for field in roles}
        for span in spans(start, stop):
            yield {field: values[span] for field, values in stored.items()}

    def to_frame(self) -> pd.DataFrame:
        frame = super().to_frame()
        for name in self.columns:
            values = self._data[self._locate(name)[0]]
            if isinstance(values, pd.Series) and not isinstance(values.dtype, np.dtype):
                frame[name] = values.array.copy()  # nullable, categorical: as the user had it
        return frame


def open_memory(data: object, group: str | None, needs: Sequence[str], label: str) -> Table:
    groups = dict(_find_groups(data, ROOT, label))
    if not groups and not isinstance(data, Mapping):
        raise StratLearnError(
            f"Cannot read {label} from an object of type {type(data).__name__}: it has no named "
            "columns. Give a path, a dict of columns, a record array, or a pandas, astropy or "
            "pyarrow table."
        )
    return choose_table(groups, group, needs, label, named=True)


def one_length(columns: Iterable[tuple[str, int]], label: str) -> int:
    """Return the length that these columns, each a name and a length, must share."""
    if len(lengths := {length: name for name, length in columns}) > 1:
        examples = ", ".join(f"{name!r} has {length} rows" for length, name in lengths.items())
        raise StratLearnError(
            f"The columns of {label} differ in length: {examples}. "
            "Give every column one value for each galaxy."
        )
    return next(iter(lengths), 0)


def frame_columns(frame: pd.DataFrame) -> NamedValues:
    """Return the named levels of the index, then the columns."""
    levels = [
        (str(name), pd.Series(frame.index.get_level_values(level)))
        for level, name in enumerate(frame.index.names)
        if name is not None and name not in frame.columns
    ]
    return [*levels, *((str(name), values) for name, values in frame.items())]


def _table_columns(data: Any) -> NamedValues | None:
    if isinstance(data, pd.DataFrame):
        return frame_columns(data)
    if isinstance(data, pa.Table | pa.RecordBatch):
        return list(zip(data.schema.names, data.columns, strict=True))
    # Whoever holds an astropy object has imported astropy; others need not wait for it.
    if (tables := sys.modules.get("astropy.table")) and isinstance(data, tables.Table):
        return list(data.columns.items())
    if fits := sys.modules.get("astropy.io.fits"):
        if isinstance(data, fits.BinTableHDU | fits.TableHDU):
            data = data.data
        if isinstance(data, fits.FITS_rec):
            return [(name, record_column(data, field)) for field, name in enumerate(data.names)]
    if isinstance(data, np.ndarray) and data.dtype.names:
        return [(name, np.atleast_1d(data)[name]) for name in data.dtype.names]
    return None


def _declared_units(data: Any, columns: NamedValues) -> Mapping[str, object]:
    if isinstance(data, pa.Table | pa.RecordBatch):
        return arrow_units(data.schema)
    # FITS records keep units with their column definitions, and astropy with the values.
    described = getattr(getattr(data, "columns", None), "columns", [cells for _, cells in columns])
    return {
        name.strip(): None if isinstance(column, pd.Series) else getattr(column, "unit", None)
        for (name, _), column in zip(columns, described, strict=True)
    }


def _find_groups(data: object, path: str, label: str) -> Iterator[tuple[str, Table]]:
    if (columns := _table_columns(data)) is None and isinstance(data, Mapping):
        columns = []
        for name, values in data.items():
            if isinstance(values, Mapping) or _table_columns(values) is not None:
                yield from _find_groups(values, f"{path}/{name}".strip("/"), label)
            elif np.isscalar(values) or getattr(values, "ndim", 1) == 0 or values is None:
                columns.append((str(name), [values]))  # a single galaxy
            else:
                columns.append((str(name), values))
    if columns:
        yield path, MemoryTable(label, columns, _declared_units(data, columns))
