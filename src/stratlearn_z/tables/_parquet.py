"""Parquet files, alone or as the parts of one table.

pyarrow decodes them. Its datasets are not used: they cannot start at a given row, they read ahead
of a slow consumer, and they fill a column that one part lacks with nulls.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from stratlearn_z._errors import StratLearnError
from stratlearn_z.tables._chunks import BLOCK_ROWS
from stratlearn_z.tables._files import naming_damage
from stratlearn_z.tables._table import Block, Table
from stratlearn_z.tables._units import arrow_units
from stratlearn_z.tables._values import Role

MAGIC = b"PAR1"
_BUFFER_BYTES = 1 << 16  # for each column; a choice, well below a page's usual megabyte
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")


@dataclass(frozen=True)
class _Part:
    """What one file's footer says."""

    path: Path
    label: str
    rows: int
    types: dict[str, pa.DataType]
    names: list[str]
    ranges: dict[str, range]  # pandas keeps an evenly spaced index in the metadata alone


class ParquetTable(Table):
    def __init__(self, label: str, files: Mapping[Path, str]) -> None:
        parts = [_read_footer(path, name) for path, name in files.items()]
        # Writers leave empty parts whose columns have no type.
        self._parts = [part for part in parts if part.rows] or parts[:1]
        self._names = list(self._parts[0].names)
        for part in self._parts[1:]:
            self._names += [name for name in part.names if name not in self._names]
        super().__init__(label, self._names)

    def _count_rows(self) -> int:
        return sum(part.rows for part in self._parts)

    def _declared_units(self) -> Mapping[str, object]:
        with _open(self._parts[0].path, self._parts[0].label) as file:
            return arrow_units(file.schema_arrow.with_metadata(file.metadata.metadata or {}))

    def _blocks(self, roles: Mapping[int, Role], start: int, stop: int | None) -> Iterator[Block]:
        names = {field: self._names[field] for field in roles}
        for field, name in names.items():
            self._check_parts_agree(name, roles[field])
        stop = len(self) if stop is None else min(stop, len(self))
        if start >= stop:
            yield {field: pa.array([], self._parts[0].types[name]) for field, name in names.items()}
            return
        for part in self._parts:
            if start < part.rows and stop > 0:
                yield from _read_part(part, names, start, stop)
            start, stop = start - part.rows, stop - part.rows

    def _check_parts_agree(self, name: str, role: Role) -> None:
        kinds = {}
        for part in self._parts:
            if name not in part.types:
                raise StratLearnError(
                    f"There is no column {name!r} in {part.label}, though other files of the "
                    "folder have one. Keep only the files of one catalogue in the folder."
                )
            kinds[_dtype_kind(part.types[name])] = part
        if role is Role.ID and len(kinds) > 1:
            found = " and ".join(f"{p.types[name]} in {p.path.name}" for p in kinds.values())
            raise StratLearnError(
                f"The ids in column {name!r} of {self.label} are {found}. "
                "Write them with one type in every file."
            )


def _dtype_kind(kind: pa.DataType) -> str:
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    if pa.types.is_integer(kind):
        return "i" if pa.types.is_signed_integer(kind) else "u"
    return "f" if pa.types.is_floating(kind) or pa.types.is_null(kind) else "U"


@contextmanager
def _open(path: Path, label: str) -> Iterator[pq.ParquetFile]:
    # Unless it is given a buffer, Arrow loads whole row groups, and a file may be a single one.
    with (
        naming_damage(label, "parquet file", pa.ArrowInvalid),
        pq.ParquetFile(path, pre_buffer=False, buffer_size=_BUFFER_BYTES) as file,
    ):
        yield file


def _read_footer(path: Path, label: str) -> _Part:
    with _open(path, label) as file:
        schema, rows = file.schema_arrow, file.metadata.num_rows
    ranges = {}
    for index in (schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and index["name"] not in (None, *schema.names):
            values = range(index["start"], index["stop"], index["step"])
            if len(values) == rows:  # the metadata outlives a filter or a slice
                ranges[str(index["name"])] = values
    names = [*ranges, *(name for name in schema.names if not _UNNAMED_INDEX.fullmatch(name))]
    types = dict.fromkeys(ranges, pa.int64()) | {field.name: field.type for field in schema}
    return _Part(path, label, rows, types, names, ranges)


def _read_part(part: _Part, names: Mapping[int, str], start: int, stop: int) -> Iterator[Block]:
    stored = [name for name in names.values() if name not in part.ranges]
    with _open(part.path, part.label) as file:
        for row, batch in _batches(file, stored, start, stop):
            first, last = max(row, start), min(row + batch.num_rows, stop)
            yield {
                field: pa.array(np.array(part.ranges[name][first:last]))
                if name in part.ranges
                else batch.column(name)[first - row : last - row]
                for field, name in names.items()
            }


def _batches(
    file: pq.ParquetFile, columns: Sequence[str], start: int, stop: int
) -> Iterator[tuple[int, pa.RecordBatch]]:
    """Yield the batches that overlap rows start..stop, each with its first row."""
    end = 0
    for group in range(file.num_row_groups):
        row, end = end, end + file.metadata.row_group(group).num_rows
        if end <= start:
            continue
        for batch in file.iter_batches(BLOCK_ROWS, [group], columns, use_threads=False):
            if row + batch.num_rows > start:
                yield row, batch
            row += batch.num_rows
            if row >= stop:
                return
