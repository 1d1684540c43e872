"""Parquet files, alone or as the parts of one table.

pyarrow decodes them. Its datasets are not used: they cannot start at a given row, they read ahead
of a slow consumer, and they fill a column that one part lacks with nulls.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import filterfalse
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.tables._files import naming_damage
from stratlearn_z.tables._names import arrow_units, unit_ratio
from stratlearn_z.tables._stored import to_numpy
from stratlearn_z.tables._table import BLOCK_ROWS, Block, Roles, Table, overlapping
from stratlearn_z.tables._values import Role, is_marker, is_missing

PARQUET_MAGIC = b"PAR1"
_BUFFER_BYTES = 1 << 16  # for each column; a choice, well below a page's usual megabyte
_MARKERS = (99, -99, -999, -9999, -9.999e9)  # of no measurement, which have no unit
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")


class _Part:
    """One file, of which only the footer has been read."""

    def __init__(self, path: Path, label: str) -> None:
        self.path, self.label = path, label
        with self._open() as file:
            schema, self.rows = file.schema_arrow, file.metadata.num_rows
            units = arrow_units(schema.with_metadata(file.metadata.metadata or {}))
        self.units = {name: unit for name, unit in units.items() if unit and not is_missing(unit)}
        self._ranges = {}  # pandas keeps an evenly spaced index in the metadata alone
        for index in (schema.pandas_metadata or {}).get("index_columns", ()):
            if isinstance(index, dict) and index["name"] not in (None, *schema.names):
                values = range(index["start"], index["stop"], index["step"])
                if len(values) == self.rows:  # the metadata outlives a filter or a slice
                    self._ranges[str(index["name"])] = values
        self.names = [*self._ranges, *filterfalse(_UNNAMED_INDEX.fullmatch, schema.names)]
        self.types = dict.fromkeys(self._ranges, pa.int64()) | {f.name: f.type for f in schema}

    def read(self, names: Mapping[int, str], rows: slice) -> Iterator[Block]:
        stored, row = [name for name in names.values() if name not in self._ranges], rows.start
        with self._open() as file:
            groups = ((file.metadata.row_group(n).num_rows, n) for n in range(file.num_row_groups))
            for group, own in overlapping(groups, rows.start, rows.stop):
                batches = file.iter_batches(BLOCK_ROWS, [group], stored, use_threads=False)
                for batch, cut in overlapping(((len(b), b) for b in batches), own.start, own.stop):
                    first, row = row, row + cut.stop - cut.start
                    yield {
                        field: pa.array(np.array(self._ranges[name][first:row]))
                        if name in self._ranges
                        else batch.column(name)[cut]
                        for field, name in names.items()
                    }

    @contextmanager
    def _open(self) -> Iterator[pq.ParquetFile]:
        # Unless it is given a buffer, Arrow loads whole row groups, and a file may be a single one.
        with (
            naming_damage(self.label, "parquet file", pa.ArrowInvalid),
            pq.ParquetFile(self.path, pre_buffer=False, buffer_size=_BUFFER_BYTES) as file,
        ):
            yield file


class ParquetTable(Table):
    def __init__(self, label: str, files: Mapping[Path, str]) -> None:
        parts = [_Part(path, name) for path, name in files.items()]
        # Writers leave empty parts whose columns have no type.
        self._parts = [part for part in parts if part.rows] or parts[:1]
        first = self._parts[0]
        others = {name: 0 for part in self._parts for name in part.names if name not in first.types}
        super().__init__(label, [*first.names, *others], sum(part.rows for part in parts))
        self._units = {n: u for part in self._parts[::-1] for n, u in part.units.items()}

    def _blocks(self, roles: Roles, start: int, stop: int) -> Iterator[Block]:
        names = {field: self._names[field] for field in roles}
        for field, name in names.items():
            self._check_parts_agree(name, roles[field])
        if start >= stop:
            yield {field: pa.array([], self._parts[0].types[name]) for field, name in names.items()}
        for part, rows in overlapping(((part.rows, part) for part in self._parts), start, stop):
            scales = {field: self._scale(part, name) for field, name in names.items()}
            for block in part.read(names, rows):
                for field in (field for field in block if scales[field] != 1):
                    values = to_numpy(block[field])
                    block[field] = values * np.where(is_marker(values, _MARKERS), 1, scales[field])
                yield block

    def _scale(self, part: _Part, name: str) -> float:
        """Return the factor from a file's own unit to the first that any file declares."""
        unit, first = part.units.get(name.strip(), ""), str(self._units.get(name.strip(), ""))
        if first and not unit:
            warn(
                f"Some files of {self.label} declare no unit for {name!r}, and are taken to be in "
                f"{first} like others. Declare it in each if they are not."
            )
        scale = unit_ratio(unit or first, first)
        if scale is None or (scale != 1 and _dtype_kind(part.types[name]) == "U"):
            raise StratLearnError(
                f"Column {name!r} of {part.label} is in {unit}, which cannot be converted to the "
                f"{first} of another file. Write it with one unit in every file."
            )
        return scale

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
