"""Find the delimiter and the header of a text table, with any lines of units, types and rules.

`csv.Sniffer` is misled by titles and comments, and astropy's guessing takes the first reading that
parses, which may lose a row or a column. Here every reading competes.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

from stratlearn_z._errors import StratLearnError
from stratlearn_z.tables._files import TextFile
from stratlearn_z.tables._names import Names, count_held, is_unit
from stratlearn_z.tables._values import is_missing, is_number
from stratlearn_z.tables.text._layout import (
    DIALECTS,
    Dialect,
    FirstRows,
    Layout,
    is_comment,
    is_rule,
    is_sample_full,
    ruled_dialect,
)

MOST_HEAD_LINES = 20_000  # ECSV takes a few for each column, and surveys have up to a thousand
_NAME = re.compile(r"[^\W\d_]")
_MOST_LINES = 6  # units, types, descriptions, a journal's column numbers, and two rules
_ROWS_BELOW = 20  # enough to show which columns hold numbers
# RDB's "10N", the types of numpy and SQL, and a journal's "(3)".
_TYPE = re.compile(r"\d*N|(?i:u?int(eger)?|float|double|long|real|bigint)\d*|\(\d+\)")


def read_head(file: TextFile) -> list[str]:
    """Return the lines above the table, and its first rows."""
    head, rows = [], 0
    for line in islice(chain.from_iterable(file.batches()), MOST_HEAD_LINES):
        head.append(line)
        rows += bool(line.strip()) and not is_comment(line)
        if is_sample_full(rows, line):
            break
    return head


def find_layout(head: Sequence[str], needs: Names, label: str) -> Layout:
    """Take the delimiter that reveals the most numbers, and the header that fits its rows."""

    def merit(layout: Layout) -> tuple[int, ...]:
        # A rule with a stroke for each name may follow, perhaps below a line of units.
        below = head[layout.header_line + 1 : layout.header_line + 3]
        widths = [len(layout.dialect.split(line)) for line in below if is_rule(line)]
        underlined = len(layout.names) > 1 and len(layout.names) in widths
        return count_held(layout.names, needs), not _count_numbers(layout.names), underlined

    dialects = filter(None, [ruled_dialect(head), *DIALECTS])
    # Any delimiter that the file lacks reads it as one column, so those come last.
    readings = sorted(
        (_Reading(head, dialect) for dialect in dialects), key=lambda r: (-r.numbers, r.width == 1)
    )
    # The first may have no header: spaces reveal the most numbers in "7,12 34 56.7,+01 23 45".
    plausible = [reading for reading in readings if reading.numbers or not readings[0].numbers]
    if layouts := [layout for reading in plausible if (layout := reading.layout(needs))]:
        return max(layouts, key=merit)
    if not any(reading.rows for reading in readings):
        raise StratLearnError(f"There is no table in {label}. Check that it is the catalogue.")
    width = readings[0].width
    raise StratLearnError(
        f"Cannot find the header of {label}: its rows have {width} fields, and no line "
        f"above them has {width} names. Put one name for each column on the first line. "
        "If it has them, look for a truncated row, or for decimal commas between commas. "
        "A CDS table needs its ReadMe beside it."
    )


class _Reading:
    """The head of a file, as one delimiter divides it."""

    def __init__(self, head: Sequence[str], dialect: Dialect) -> None:
        self.head, self.dialect = head, dialect
        split = {n: dialect.split(line) for n, line in enumerate(head) if not is_comment(line)}
        self.rows = {
            n: fields for n, fields in split.items() if any(fields) and not is_rule(head[n])
        }
        # Rows vote by their numbers, so that a long title cannot outvote a short table.
        numbers = {number: _count_numbers(fields) for number, fields in self.rows.items()}
        if self.rows and _are_names(self.rows[first := min(self.rows)]):
            numbers[first] = 0  # the year in a title
        widths: Counter[int] = Counter()
        for number, fields in reversed(self.rows.items()):
            widths[len(fields)] += 1 + numbers[number]
        self.width = widths.most_common(1)[0][0] if widths else 0
        self.numbers = sum(numbers[n] for n, row in self.rows.items() if len(row) == self.width)

    def layout(self, needs: Names) -> Layout | None:
        def merit(layout: Layout) -> tuple[int, ...]:
            names = {name for name in layout.names if _NAME.search(name) and not is_number(name)}
            return (
                count_held(layout.names, needs),
                not _count_numbers(layout.names),
                # Titles are padded with empty fields, and lines of units repeat themselves.
                len(names) + (not layout.commented and not layout.names[0]),
                not layout.commented,
                # Comments pile up above a commented header, and text rows follow a plain one.
                layout.header_line if layout.commented else -layout.header_line,
            )

        return max(self._candidates(), key=merit, default=None)

    def _candidates(self) -> Iterator[Layout]:
        """Yield each line above the first row of numbers that could name the columns."""
        for number, line in enumerate(self.head):
            if number in self.rows:
                fields = self.rows[number]
                if len(fields) == self.width and _are_names(fields):
                    yield Layout(self.dialect, fields, number, commented=False)
                elif 2 * _count_numbers(fields) > self.width:
                    return
            elif is_comment(line):
                yield from self._commented(line.lstrip().lstrip("#"), number)

    def _commented(self, text: str, number: int) -> Iterator[Layout]:
        # A header that was added by another program may have its own delimiter.
        for dialect in (self.dialect, *DIALECTS):
            names = dialect.split(text)
            if len(names) == self.width - 1 and not any(row[-1] for row in self.rows.values()):
                names.append("")  # every row ends with a delimiter
            fits = len(names) == self.width if self.rows else len(names) > 1
            if fits and _are_names(names):
                yield Layout(self.dialect if self.rows else dialect, names, number, commented=True)
                return


def _count_numbers(fields: Iterable[str]) -> int:
    return sum(map(is_number, fields))


def _are_names(fields: Sequence[str]) -> bool:
    words = sum(not (is_missing(field) or is_number(field)) for field in fields)
    return words > _count_numbers(fields)


def with_subheader(layout: Layout, head: Sequence[str]) -> Layout:
    """Extend the header over the lines that describe the columns, and take their units."""
    split = layout.dialect.split
    below = [(n, line) for n, line in enumerate(head) if n > layout.header_line and line.strip()]
    rows = [line for _, line in below if not is_comment(line) and any(map(is_number, split(line)))]
    numeric = FirstRows(rows[:_ROWS_BELOW], layout).numeric if rows else range(len(layout.names))
    # Whatever stands between the names and a rule belongs to the header.
    ruled = next((number for number, line in below[:_MOST_LINES] if is_rule(line)), -1)

    last, units = layout.header_line, layout.units
    for number, line in below[:_MOST_LINES]:
        cells = split(line.replace("#", " ", 1) if is_comment(line) else line)
        whole = len(cells) == len(layout.names)
        telling = [cell for field, cell in enumerate(cells) if field in numeric or not whole]
        stated = sum(map(is_unit, telling))
        # Beside other units, "1" is that of a pure number.
        has_number = any(is_number(cell) and not (stated and cell == "1") for cell in cells)
        if is_comment(line):
            states_units = not has_number and 2 * stated > len(telling)
        elif has_number:
            break
        else:
            others = [cell for field, cell in enumerate(cells) if field and field in numeric]
            types = any(map(_TYPE.fullmatch, telling))
            states_units = bool(stated) or (whole and not types and _are_other_units(others))
            if not (states_units or number <= ruled or is_rule(line) or types):
                break
            last = number
        if states_units and whole and not units:
            units = [re.sub(r"^[\[(](.*)[\])]$", r"\1", cell) for cell in cells]
    heading = frozenset(line for line in head[layout.header_line : last + 1] if line.strip())
    return replace(layout, header_line=last, heading=heading, units=units)


def _are_other_units(cells: Sequence[str]) -> bool:
    """Whether astropy knows as a unit every word that stands where a number belongs."""
    if not (words := [cell for cell in cells if not (is_missing(cell) or is_rule(cell))]):
        return False
    from astropy.units import Unit, UnrecognizedUnit  # slow to import

    return not any(isinstance(Unit(w, parse_strict="silent"), UnrecognizedUnit) for w in words)
