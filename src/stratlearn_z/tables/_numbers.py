"""Numbers as people spell them in text.

Arrow converts them. Its CSV reader alone takes only a fixed list of missing values, one decimal
mark for a whole file, and no Fortran exponent, and does not say which row it could not convert.
"""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

# How pandas, R, astropy, spreadsheets and databases write "no value", in lower case.
MISSING = ("", "-", "--", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n")
# And how people, SAS, IRAF and an overflowing Fortran format do. These count only among numbers.
_MARKS = "[-\N{EN DASH}\N{EM DASH}\N{MINUS SIGN}*.\N{HORIZONTAL ELLIPSIS}]+|[?]|indef|n[.]a[.]?"
_IS_MARK = re.compile(_MARKS, re.IGNORECASE)

_MINUS_SIGN = "\N{MINUS SIGN}"
# What a limit such as >25.3 is read as. It is beyond any measurement, and no survey's marker.
PAST_LIMIT = 2.0**100
_LIMIT = "^(>=?|\N{GREATER-THAN OR EQUAL TO}) *[0-9]+[.]?[0-9]*$"
_NUMBER = re.compile(
    rf"[-+>{_MINUS_SIGN}]?((\d+([.,]\d*)?|[.,]\d+)([ed][-+]?\d+)?|inf|infinity|nan)", re.IGNORECASE
)
# 1,234 and 1.234 are each a thousand or about one, depending on who wrote them.
_MAYBE_THOUSANDS = re.compile(rf"[-+{_MINUS_SIGN}]?[1-9]\d{{0,2}}[.,]\d{{3}}")


def is_number(text: str) -> bool:
    """Whether this could be a number, with either decimal mark."""
    return _NUMBER.fullmatch(text) is not None


def is_missing(text: str) -> bool:
    return text.lower() in MISSING or _IS_MARK.fullmatch(text) is not None


def is_marker(values: np.ndarray, markers: Sequence[float]) -> np.ndarray:
    """Compared in single precision, since a file of such floats cannot hold -99.9 exactly."""
    with np.errstate(over="ignore"):
        return np.isin(values.astype(np.float32), np.array(markers).astype(np.float32))


def decimal_mark(values: Iterable[str]) -> str | None:
    """Return the decimal mark that these values prove, if they prove one."""
    proof = "".join(v for v in values if is_number(v) and not _MAYBE_THOUSANDS.fullmatch(v))
    return "." if "." in proof else "," if "," in proof else None


def blank_missing(text: pa.Array) -> pa.Array:
    """Replace each spelling of "no value" with null."""
    return pc.if_else(pc.is_in(pc.utf8_lower(text), pa.array(MISSING)), None, text)


def parse_numbers(text: pa.Array, decimal: str = ".", *, limits: bool = False) -> "pa.Array | None":
    """Float64 with null for missing values, and PAST_LIMIT for `limits`. None if there is text."""
    if decimal == "." and (numbers := try_cast(text, pa.float64())) is not None:
        return numbers
    text = blank_missing(pc.utf8_trim_whitespace(text))
    if decimal == "." and (numbers := try_cast(text, pa.float64())) is not None:
        return numbers
    text = pc.if_else(pc.match_substring_regex(text, f"^({_MARKS})$", ignore_case=True), None, text)
    if decimal == ",":
        # A point among decimal commas may separate thousands, so it must not parse.
        text = pc.replace_substring(pc.replace_substring(text, ".", "?"), ",", ".")
    if (numbers := try_cast(text, pa.float64())) is not None:
        return numbers
    if limits:
        text = pc.replace_substring_regex(text, _LIMIT, f"{PAST_LIMIT:.0f}")
    text = pc.replace_substring(text, _MINUS_SIGN, "-")
    text = pc.replace_substring_regex(text, r"^\+([\d.iI])", r"\1")
    text = pc.replace_substring_regex(text, r"([\d.])[dD]([-+]?\d+)$", r"\1e\2")  # Fortran
    return try_cast(text, pa.float64())


def try_cast(text: pa.Array, kind: pa.DataType) -> "pa.Array | None":
    try:
        return pc.cast(text, kind)
    except pa.ArrowInvalid:
        return None
