"""The lines between the names of a table and its first galaxy: units, types and rules."""

import re
from collections.abc import Sequence
from dataclasses import replace

from stratlearn_z.tables._numbers import is_missing, is_number
from stratlearn_z.tables._units import is_unit
from stratlearn_z.tables.text._dialect import is_comment, is_rule
from stratlearn_z.tables.text._layout import FirstRows, Layout

_MOST_LINES = 6  # units, types, descriptions, a journal's column numbers, and two rules
_ROWS_BELOW = 20  # enough to show which columns hold numbers
# RDB's "10N", the types of numpy and SQL, and a journal's "(3)".
_TYPE = re.compile(r"\d*N|(?i:u?int(eger)?|float|double|long|real|bigint)\d*|\(\d+\)")


def with_subheader(layout: Layout, head: Sequence[str]) -> Layout:
    """Extend the header over the lines that describe the columns, and take their units."""
    split = layout.dialect.split
    below = [(n, line) for n, line in enumerate(head) if n > layout.header_line and line.strip()]
    rows = [line for _, line in below if not is_comment(line) and any(map(is_number, split(line)))]
    numeric = FirstRows.of(rows[:_ROWS_BELOW], layout).numeric if rows else range(len(layout.names))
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
