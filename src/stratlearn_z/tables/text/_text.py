"""A table of text, whose columns each get the narrowest type that loses nothing.

Rows are picked out line by line, which is all that counting and skipping them takes. Arrow
parses only those that are asked for, a batch at a time. Its streaming reader cannot do this alone,
since it knows neither comments nor runs of spaces, and astropy's readers hold the whole table.
Its inference of types looks at one block, and turns 007 and long integers into other numbers.
"""

import json
from collections import deque
from collections.abc import Collection, Iterator
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.tables._files import TextFile, check_limit
from stratlearn_z.tables._stored import Stored, to_stored
from stratlearn_z.tables._table import Block, Roles, Table, overlapping
from stratlearn_z.tables._values import (
    Place,
    Role,
    blank_missing,
    parse_column,
    parse_numbers,
    rounded_id,
    try_cast,
)
from stratlearn_z.tables.text._layout import Layout, split_fields
from stratlearn_z.tables.text._rows import MOST_FOOTER_ROWS, RowFinder, count_footer_rows

# Narrowest first. Text, which always fits, is the last.
_TYPES = [pa.int64(), pa.uint64(), pa.float64(), pa.bool_(), pa.string()]
# Zero-padded numbers and integers too long for a double's 15 digits are labels, not measurements.
_LABEL = r"^[-+]?(0\d+|\d{16,})$"
_EXACT_BELOW = 2**53  # a double has 53 bits
_INTEGER = r"-?(0|[1-9]\d*)"
# As pandas writes a float, and as numpy and spreadsheets do.
_WHOLE = rf"^({_INTEGER}|{_INTEGER}MARK0*|-?\d(MARK\d*)?[eE]\+?\d\d?)$"


class TextTable(Table):
    def __init__(self, file: TextFile, layout: Layout) -> None:
        check_limit(len(layout.names), "columns", file.label)
        super().__init__(file.label, layout.names)
        self._layout, self._spread = layout, layout.spread
        self._rows = RowFinder(file, layout)
        self._decimals = self._rows.sample.decimals
        # A field's type in each role, and whether it holds integer ids that were saved as floats.
        self._types = {(f, role): (own, False) for f, own in layout.types.items() for role in Role}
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

        # The first row of a table is never its footer.
        last = [self._layout.dialect.split(row) for row in tail][total == len(tail) :]
        if footer := count_footer_rows(last, self._rows.sample, body):
            warn(
                f"Leaving out the last {f'{footer} rows' if footer > 1 else 'row'} of "
                f"{self.label}, from {tail[-footer][:40]!r}, as totals, statistics or notes and "
                "not galaxies. Delete such rows to silence this."
            )
        return total - footer

    def _blocks(self, roles: Roles, start: int, stop: int) -> Iterator[Block]:
        untyped = {field: role for field, role in roles.items() if (field, role) not in self._types}
        if plain := [field for field, role in untyped.items() if role is Role.PLAIN]:
            self._find_types(plain)
        self._types |= {(f, r): self._find_id_type(f) for f, r in untyped.items() if r is Role.ID}
        for row, text in self._text_blocks(roles, start, stop):
            yield {field: self._typed(text[field], field, roles[field], row) for field in roles}

    def _typed(self, text: pa.Array, field: int, role: Role, row: int) -> Stored:
        decimal = self._decimals[field]
        try:
            if field in self._layout.json:
                return to_stored([json.loads(cell or "null") for cell in text.to_pylist()])
            if role is Role.NUMBER:
                return parse_column(text, Place(self.label, self._fields[field], row), decimal)
            kind, from_floats = self._types[field, role]
            text = pc.utf8_trim_whitespace(text)
            if from_floats:
                text = _as_integers(text, decimal)
            if pa.types.is_string(kind):
                return pc.if_else(pc.equal(text, ""), None, text)
            numbers = parse_numbers(text, decimal) if pa.types.is_floating(kind) else None
            return pc.cast(blank_missing(text) if numbers is None else numbers, kind)
        except (pa.ArrowInvalid, json.JSONDecodeError) as error:  # an inferred type always fits
            raise StratLearnError(
                f"Column {self._fields[field]!r} of {self.label} holds a value that is not of the "
                "type that the ECSV header declares. Correct the value or the header."
            ) from error

    def _find_id_type(self, field: int) -> tuple[pa.DataType, bool]:
        """Type ids by all of their rows, and refuse floats that have lost digits."""
        decimal = self._decimals[field]
        kinds, from_floats, rounded = [pa.int64(), pa.uint64()], False, None
        for first, block in self._text_blocks([field], 0, len(self)):
            text = pc.utf8_trim_whitespace(block[field])
            if fitting := [kind for kind in kinds if _fits(text, kind, decimal)]:
                kinds = fitting
                continue
            if (integers := _as_integers(text, decimal)) is None:
                return pa.string(), False
            kinds = [kind for kind in kinds if _fits(integers, kind, decimal)]
            if not integers.equals(text):
                from_floats = True
                if rounded is None and (row := _first_rounded(text, integers)) is not None:
                    place = Place(self.label, self._fields[field], first)
                    rounded = rounded_id(text[row].as_py(), place.row(row))
        if rounded:  # only now is it known that "12e4" was not a name among names
            raise rounded
        return kinds[0] if kinds else pa.string(), from_floats

    def _find_types(self, fields: Collection[int]) -> None:
        """Type columns by all of their rows, so that every chunk and every rank agrees."""
        types = dict.fromkeys(fields, _TYPES)
        for _, block in self._text_blocks(types, 0, len(self)):
            for field, kinds in types.items():
                text = blank_missing(pc.utf8_trim_whitespace(block[field]))
                types[field] = [kind for kind in kinds if _fits(text, kind, self._decimals[field])]
            if all(len(left) == 1 for left in types.values()):
                break
        self._types |= {(field, Role.PLAIN): (left[0], False) for field, left in types.items()}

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


def _fits(text: pa.Array, kind: pa.DataType, decimal: str) -> bool:
    if pa.types.is_integer(kind):
        numbers = try_cast(text, kind)
        return numbers is not None and pc.cast(numbers, pa.string()).equals(text)
    if pa.types.is_boolean(kind):
        return set(pc.unique(pc.utf8_lower(text)).to_pylist()) <= {"true", "false", None}
    if pa.types.is_floating(kind):
        if (numbers := parse_numbers(text, decimal)) is None:
            return False
        if numbers.null_count == len(text) > text.null_count:
            return False  # asterisks with no number among them are flags
        return not pc.any(pc.match_substring_regex(text, _LABEL)).as_py()
    return True


def _as_integers(text: pa.Array, decimal: str) -> "pa.Array | None":
    """Spell whole numbers as integers and leave gaps alone. None if there is anything else."""
    mark = f"[{decimal}]"
    whole = pc.match_substring_regex(blank_missing(text), _WHOLE.replace("MARK", mark))
    if not pc.all(whole, min_count=0).as_py():
        return None
    text = pc.replace_substring_regex(text, rf"(\d){mark}0*$", r"\1")
    scientific = pc.match_substring_regex(text, r"[eE]\+?\d")
    numbers = [Decimal(cell.replace(",", ".")) for cell in text.filter(scientific).to_pylist()]
    if any(number != int(number) for number in numbers):
        return None
    integers = pa.array([str(int(number)) for number in numbers], pa.string())
    return pc.replace_with_mask(text, scientific, integers)


def _first_rounded(text: pa.Array, integers: pa.Array) -> int | None:
    """Find an id that is too long for a float, or that shows fewer digits than it has."""
    pairs = list(zip(text.to_pylist(), integers.to_pylist(), strict=True))
    # R writes 100000 as 1e+05, but then writes its neighbours in full.
    in_full = max((len(cell) for cell, integer in pairs if cell == integer), default=0)
    for row, (cell, integer) in enumerate(pairs):
        if cell != integer:
            shown = sum(map(str.isdigit, cell.lower().partition("e")[0]))
            if abs(int(integer)) >= _EXACT_BELOW or len(integer.lstrip("-")) > max(shown, in_full):
                return row
    return None
