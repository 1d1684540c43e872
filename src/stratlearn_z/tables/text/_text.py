"""A table of text, delimited or of fixed width.

Rows are picked out line by line, which is all that counting and skipping them takes. Arrow
parses only those that are asked for, a batch at a time. Its streaming reader cannot do this alone,
since it knows neither comments nor runs of spaces, and astropy's readers hold the whole table.
"""

import json
from collections import deque
from collections.abc import Collection, Iterator

import pyarrow as pa

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.tables._chunks import overlapping
from stratlearn_z.tables._files import check_limit
from stratlearn_z.tables._stored import Stored, to_stored
from stratlearn_z.tables._table import Block, Roles, Table
from stratlearn_z.tables._values import Place, Role, parse_column
from stratlearn_z.tables.text._footer import MOST_FOOTER_ROWS, count_footer_rows
from stratlearn_z.tables.text._layout import Layout, split_fields
from stratlearn_z.tables.text._lines import TextFile
from stratlearn_z.tables.text._rows import RowFinder
from stratlearn_z.tables.text._text_types import TYPES, IdType, as_type, find_id_type, narrow


class TextTable(Table):
    def __init__(self, file: TextFile, layout: Layout) -> None:
        check_limit(len(layout.names), "columns", file.label)
        super().__init__(file.label, layout.names)
        self._layout, self._spread = layout, layout.spread
        self._rows = RowFinder(file, layout)
        self._decimals = self._rows.sample.decimals
        self._types = dict(layout.types)
        self._id_types: dict[int, IdType] = {
            field: (kind, False) for field, kind in layout.types.items()
        }
        self._rows_with_footer = 0
        self._units = dict(zip(self._fields, layout.units, strict=False))

    def _count_rows(self) -> int:
        total, tail = 0, deque[str](maxlen=MOST_FOOTER_ROWS)
        for rows in self._rows.batches():
            total += len(rows)
            tail.extend(rows[-MOST_FOOTER_ROWS:])
        self._rows_with_footer = total
        if self._layout.declared:
            return total

        def body(without: int) -> Iterator[dict[int, pa.Array]]:
            blocks = self._text_blocks(self._rows.sample.numeric, 0, total - without)
            return (text for _, text in blocks)

        last = [self._layout.dialect.split(row) for row in tail][total == len(tail) :]
        if footer := count_footer_rows(last, self._rows.sample, body):
            warn(
                f"Leaving out the last {f'{footer} rows' if footer > 1 else 'row'} of "
                f"{self.label}, from {tail[-footer][:40]!r}, as totals, statistics or notes and "
                "not galaxies. Delete such rows to silence this."
            )
        return total - footer

    def _blocks(self, roles: Roles, start: int, stop: int) -> Iterator[Block]:
        self._find_types([field for field, role in roles.items() if role is Role.PLAIN])
        for row, text in self._text_blocks(roles, start, stop):
            yield {field: self._typed(text[field], field, roles[field], row) for field in roles}

    def _typed(self, text: pa.Array, field: int, role: Role, row: int) -> Stored:
        decimal = self._decimals[field]
        try:
            if field in self._layout.json:
                return to_stored([json.loads(cell or "null") for cell in text.to_pylist()])
            if role is Role.NUMBER:
                return parse_column(text, Place(self.label, self._fields[field], row), decimal)
            if role is Role.ID:
                return as_type(text, decimal, *self._id_type(field))
            return as_type(text, decimal, self._types[field])
        except (pa.ArrowInvalid, json.JSONDecodeError) as error:  # an inferred type always fits
            raise StratLearnError(
                f"Column {self._fields[field]!r} of {self.label} holds a value that is not of the "
                "type that the ECSV header declares. Correct the value or the header."
            ) from error

    def _id_type(self, field: int) -> IdType:
        if field not in self._id_types:
            blocks = (
                (Place(self.label, self._fields[field], row), text[field])
                for row, text in self._text_blocks([field], 0, len(self))
            )
            self._id_types[field] = find_id_type(blocks, self._decimals[field])
        return self._id_types[field]

    def _find_types(self, fields: Collection[int]) -> None:
        """Type columns by all of their rows, so that every chunk and every rank agrees."""
        if not (types := {field: list(TYPES) for field in fields if field not in self._types}):
            return
        for _, text in self._text_blocks(types, 0, len(self)):
            for field in types:
                types[field] = narrow(types[field], text[field], self._decimals[field])
            if all(len(left) == 1 for left in types.values()):
                break
        self._types |= {field: left[0] for field, left in types.items()}

    def _text_blocks(
        self, fields: Collection[int], start: int, stop: int
    ) -> Iterator[tuple[int, dict[int, pa.Array]]]:
        """Yield fields as text, each block with its first row."""
        if start >= stop:
            yield start, dict.fromkeys(fields, pa.array([], pa.string()))
            return
        row = start
        batches = ((len(rows), rows) for rows in self._rows.batches())
        for rows, cut in overlapping(batches, start, stop):
            try:
                yield row, split_fields(rows[cut], fields, self._layout)
            except pa.ArrowInvalid:
                raise self._ragged(rows[cut], row) from None
            row += cut.stop - cut.start

    def _ragged(self, rows: list[str], first: int) -> StratLearnError:
        """Name the row that `split_fields` refused."""
        width = len(self._fields)
        for row, text in enumerate(rows, first + 1):
            if (count := len(self._layout.dialect.split(text))) != width:
                remedy = (
                    "Give each column one value, quote any delimiter, and keep one table a file."
                )
                if count < width and row == self._rows_with_footer:
                    remedy = "The file looks truncated: copy it again, or remove the row."
                found = f"has {count} fields, but the header has {width}: {text[:80]!r}"
                return StratLearnError(f"Row {row} of {self.label} {found}. {remedy}")
        return StratLearnError(f"Cannot parse the rows of {self.label}. Save it again as CSV.")
