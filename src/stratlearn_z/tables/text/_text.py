"""Delimited text and whitespace tables.

Rows are picked out line by line, which is all that counting and skipping them takes. Arrow
parses only those that are asked for, a batch at a time.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence

import pyarrow as pa
import pyarrow.csv

from stratlearn_z.base._errors import StratLearnError, warn
from stratlearn_z.tables._numbers import MISSING, decimal_mark, is_number
from stratlearn_z.tables._table import Block, Table
from stratlearn_z.tables._values import Place, Role, Stored, parse_column
from stratlearn_z.tables.text._layout import SAMPLE_ROWS, Layout
from stratlearn_z.tables.text._lines import TextFile
from stratlearn_z.tables.text._rows import row_batches
from stratlearn_z.tables.text._text_types import as_type, narrow, possible_types


class TextTable(Table):
    def __init__(self, label: str, file: TextFile, layout: Layout) -> None:
        super().__init__(label, layout.names)
        self._file, self._layout = file, layout
        self._types: dict[tuple[int, Role], pa.DataType] = {}

        first = next(row_batches(file.batches(), layout, label, keep_empty=False), [])
        split = [layout.dialect.split(row) for row in first[:SAMPLE_ROWS]]
        sample = [[row[f] for row in split if f < len(row)] for f in range(len(layout.names))]
        marks = [decimal_mark(values) for values in sample]
        usual = "," if "," in marks and "." not in marks else "."
        self._decimals = [mark or usual for mark in marks]
        # ",,," is a spreadsheet's blank row, or pandas' galaxy with nothing measured. A galaxy
        # would still have its id, so the row is blank if the table has such a column.
        self._keep_empty = not any(map(_looks_like_ids, sample))
        self._warned = False

    def _count_rows(self) -> int:
        return sum(map(len, self._rows()))

    def _blocks(self, roles: Mapping[int, Role], start: int, stop: int | None) -> Iterator[Block]:
        self._find_types(roles)
        for row, text in self._text_blocks(roles, start, stop):
            yield {field: self._typed(text[field], field, roles[field], row) for field in roles}

    def _typed(self, text: pa.Array, field: int, role: Role, row: int) -> Stored:
        decimal = self._decimals[field]
        if role is Role.NUMBER:
            return parse_column(text, Place(self.label, self._fields[field], row), decimal)
        return as_type(text, self._types[field, role], decimal)

    def _find_types(self, roles: Mapping[int, Role]) -> None:
        """Type columns by all of their rows, so that every chunk and every rank agrees."""
        types = {
            field: possible_types(role)
            for field, role in roles.items()
            if role is not Role.NUMBER and (field, role) not in self._types
        }
        if not types:
            return
        for _, text in self._text_blocks(types, 0, None):
            for field in types:
                types[field] = narrow(
                    types[field], text[field], roles[field], self._decimals[field]
                )
            if all(len(left) == 1 for left in types.values()):
                break
        self._types |= {(field, roles[field]): left[0] for field, left in types.items()}

    def _rows(self) -> Iterator[list[str]]:
        batches = self._file.batches()
        return row_batches(batches, self._layout, self.label, keep_empty=self._keep_empty)

    def _text_blocks(
        self, fields: Collection[int], start: int, stop: int | None
    ) -> Iterator[tuple[int, dict[int, pa.Array]]]:
        """Yield fields as text, each block with its first row."""
        end = 0
        for rows in self._rows():
            first, end = end, end + len(rows)
            if wanted := rows[max(start - first, 0) : None if stop is None else stop - first]:
                yield max(start, first), self._parse(wanted, fields, max(start, first))
            if stop is not None and end >= stop:
                break
        else:
            self._length = end
        yield start, dict.fromkeys(fields, pa.array([], pa.string()))

    def _parse(self, rows: Sequence[str], fields: Collection[int], row: int) -> dict[int, pa.Array]:
        dialect = self._layout.dialect
        names = [str(field) for field in range(len(self._fields))]
        wanted = [names[field] for field in fields]
        data = "\n".join([*map(dialect.normalise, rows), ""]).encode()
        if self._keep_empty:
            self._warn_of_empty_row(rows, row)
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=len(data) + 1, column_names=names
                ),
                pyarrow.csv.ParseOptions(delimiter=dialect.separator, newlines_in_values=True),
                pyarrow.csv.ConvertOptions(
                    include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())
                ),
            )
        except pa.ArrowInvalid as error:
            raise self._ragged(rows, row, error) from None
        return {field: table[names[field]].combine_chunks() for field in fields}

    def _warn_of_empty_row(self, rows: Sequence[str], row: int) -> None:
        empty = self._layout.dialect.separator * (len(self._fields) - 1)
        if not self._warned and empty in rows:
            self._warned = True
            warn(
                f"Row {row + rows.index(empty) + 1} of {self.label} has only empty fields. Such "
                "rows are kept as galaxies with nothing measured; delete them if they are spacers."
            )

    def _ragged(self, rows: Sequence[str], first: int, error: Exception) -> StratLearnError:
        width = len(self._fields)
        for row, text in enumerate(rows, first + 1):
            if (count := len(self._layout.dialect.split(text))) == width:
                continue
            if count < width and row == len(self):
                return StratLearnError(
                    f"Cannot read {self.label}: the text file looks truncated, since its last row "
                    f"has {count} of {width} fields: {text[:80]!r}. Copy it again, or remove "
                    "the row."
                )
            return StratLearnError(
                f"Row {row} of {self.label} has {count} fields, but the header has {width}: "
                f"{text[:80]!r}. Give each column one value, and quote text that holds a delimiter."
            )
        return StratLearnError(f"Cannot parse {self.label} ({error}). Save it again as CSV.")


def _looks_like_ids(values: Sequence[str]) -> bool:
    """Whether every row has its own integer or name."""
    return len(set(values)) == len(values) > 0 and all(
        value.isdigit() or not (is_number(value) or value.lower() in MISSING) for value in values
    )
