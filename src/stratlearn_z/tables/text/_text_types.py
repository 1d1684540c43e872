"""Give a column of text the narrowest type that loses nothing. Ids saved as floats are integers.

Arrow's own inference looks at one block, and turns 007 and long integers into other numbers.
"""

from collections.abc import Iterable, Sequence
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from stratlearn_z.tables._numbers import blank_missing, parse_numbers, try_cast
from stratlearn_z.tables._values import Place, rounded_id

# Narrowest first. Text, which always fits, is the last.
TYPES = (pa.int64(), pa.uint64(), pa.float64(), pa.bool_(), pa.string())
# Zero-padded numbers and integers too long for a double's 15 digits are labels, not measurements.
_LABEL = r"^[-+]?(0\d+|\d{16,})$"
_EXACT_BELOW = 2**53  # a double has 53 bits
_INTEGER = r"-?(0|[1-9]\d*)"
# As pandas writes a float, and as numpy and spreadsheets do.
_WHOLE = rf"^({_INTEGER}|{_INTEGER}MARK0*|-?\d(MARK\d*)?[eE]\+?\d\d?)$"

IdType = tuple[pa.DataType, bool]  # and whether the ids were saved as floats


def narrow(types: Sequence[pa.DataType], text: pa.Array, decimal: str) -> list[pa.DataType]:
    """Keep those of `types` that can hold this block of a column."""
    text = blank_missing(pc.utf8_trim_whitespace(text))
    return [kind for kind in types if fits(text, kind, decimal)]


def as_type(text: pa.Array, decimal: str, kind: pa.DataType, from_floats: bool = False) -> pa.Array:
    """Raises `ArrowInvalid` if a value does not fit."""
    text = pc.utf8_trim_whitespace(text)
    if from_floats:
        text = _as_integers(text, decimal)
    if pa.types.is_string(kind):
        return pc.if_else(pc.equal(text, ""), None, text)
    numbers = parse_numbers(text, decimal) if pa.types.is_floating(kind) else None
    return pc.cast(blank_missing(text) if numbers is None else numbers, kind)


def fits(text: pa.Array, kind: pa.DataType, decimal: str) -> bool:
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


def find_id_type(blocks: Iterable[tuple[Place, pa.Array]], decimal: str) -> IdType:
    """Type a column by all of its rows, and refuse floats that have lost digits."""
    kinds, from_floats, rounded = [pa.int64(), pa.uint64()], False, None
    for place, text in blocks:
        text = pc.utf8_trim_whitespace(text)
        if fitting := [kind for kind in kinds if fits(text, kind, decimal)]:
            kinds = fitting
            continue
        if (integers := _as_integers(text, decimal)) is None:
            return pa.string(), False
        kinds = [kind for kind in kinds if fits(integers, kind, decimal)]
        if not integers.equals(text):
            from_floats = True
            if rounded is None and (row := _first_rounded(text, integers)) is not None:
                rounded = rounded_id(text[row].as_py(), place.row(row))
    if rounded:  # only now is it known that "12e4" was not a name among names
        raise rounded
    return kinds[0] if kinds else pa.string(), from_floats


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
