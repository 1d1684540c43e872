"""The lines between the names of a table and its first galaxy: units, types and rules."""

import re
from collections.abc import Sequence
from dataclasses import replace

from stratlearn_z.tables._numbers import is_number
from stratlearn_z.tables._units import is_unit
from stratlearn_z.tables.text._dialect import is_comment, is_rule
from stratlearn_z.tables.text._layout import Layout
from stratlearn_z.tables.text._sample import Sample

_MOST_LINES = 6  # units, types, descriptions, a journal's column numbers, and two rules
_ROWS_BELOW = 20  # enough to show which columns hold numbers
# RDB's "10N", the types of numpy and SQL, and a journal's "(3)".
_TYPE = re.compile(r"\d*N|(?i:u?int(eger)?|float|double|long|real|bigint)\d*|\(\d+\)")


def with_subheader(layout: Layout, head: Sequence[str]) -> Layout:
    """Extend the header over the lines that describe the columns, and take their units."""
    below = [(n, line) for n, line in enumerate(head) if n > layout.header_line and line.strip()]
    rows = [line for _, line in below if not is_comment(line) and not _has_no_number(line, layout)]
    numeric = Sample.of(rows[:_ROWS_BELOW], layout).numeric if rows else range(len(layout.names))
    # Whatever stands between the names and a rule belongs to the header.
    ruled = next((number for number, line in below[:_MOST_LINES] if is_rule(line)), -1)

    last, units = layout.header_line, layout.units
    for number, line in below[:_MOST_LINES]:
        cells = layout.dialect.split(line.replace("#", " ", 1) if is_comment(line) else line)
        whole = len(cells) == len(layout.names)
        telling = [cell for field, cell in enumerate(cells) if field in numeric or not whole]
        if not (is_comment(line) or _has_no_number(line, layout)):
            break
        stated = sum(map(is_unit, telling))
        if whole and not units and stated and (not is_comment(line) or 2 * stated > len(telling)):
            units = [re.sub(r"^[\[(](.*)[\])]$", r"\1", cell) for cell in cells]
        if is_comment(line):
            continue
        if not (stated or number <= ruled or is_rule(line) or any(map(_TYPE.fullmatch, telling))):
            break
        last = number
    heading = frozenset(line for line in head[layout.header_line : last + 1] if line.strip())
    return replace(layout, header_line=last, heading=heading, units=units)


def _has_no_number(line: str, layout: Layout) -> bool:
    cells = layout.dialect.split(line)
    # "1" is the unit of a pure number.
    return not any(map(is_number, set(cells) - {"1"} if any(map(is_unit, cells)) else cells))
