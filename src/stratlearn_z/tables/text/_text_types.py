"""Give a column of text the narrowest type that loses nothing.

Arrow's own inference looks at one block, and turns 007 and long integers into other numbers.
"""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from stratlearn_z.tables._numbers import NotANumberError, blank_missing, parse_numbers, try_cast

# Narrowest first. Text, which always fits, is the last.
TYPES = (pa.int64(), pa.uint64(), pa.float64(), pa.bool_(), pa.string())
# Zero-padded numbers and integers too long for a double's 15 digits are labels, not measurements.
_LABEL = r"^[-+]?(0\d+|\d{16,})$"


def narrow(types: Sequence[pa.DataType], text: pa.Array, decimal: str) -> list[pa.DataType]:
    """Keep those of `types` that can hold this block of a column."""
    text = blank_missing(pc.utf8_trim_whitespace(text))
    return [kind for kind in types if fits(text, kind, decimal)]


def as_type(text: pa.Array, kind: pa.DataType, decimal: str) -> pa.Array:
    text = pc.utf8_trim_whitespace(text)
    if pa.types.is_string(kind):
        return pc.if_else(pc.equal(text, ""), None, text)
    if pa.types.is_floating(kind):
        return pc.cast(parse_numbers(text, decimal), kind)
    return pc.cast(blank_missing(text), kind)


def fits(text: pa.Array, kind: pa.DataType, decimal: str) -> bool:
    if pa.types.is_integer(kind):
        numbers = try_cast(text, kind)
        return numbers is not None and pc.cast(numbers, pa.string()).equals(text)
    if pa.types.is_boolean(kind):
        return set(pc.unique(pc.utf8_lower(text)).to_pylist()) <= {"true", "false", None}
    if pa.types.is_floating(kind):
        try:
            numbers = parse_numbers(text, decimal)
        except NotANumberError:
            return False
        if numbers.null_count == len(text) > text.null_count:
            return False  # asterisks with no number among them are flags
        return not pc.any(pc.match_substring_regex(text, _LABEL)).as_py()
    return True
