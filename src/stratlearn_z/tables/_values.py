"""Turn a stored column into the array that was asked for, reading numbers as people spell them.

Arrow converts text. Its CSV reader alone takes only a fixed list of missing values, one decimal
mark for a whole file, and no Fortran exponent, and does not say which row it could not convert.
"""

import enum
import re
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stratlearn_z._errors import StratLearnError
from stratlearn_z.tables._stored import TEXT_TYPES, Stored, to_numpy, to_stored

# How pandas, R, astropy, spreadsheets and databases write "no value", in lower case.
_MISSING = ("", "-", "--", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n")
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
# A vector in a cell of text: [1. 2.] from numpy, (1, 2) from TOPCAT, {1,2} from PostgreSQL.
_BRACKETED = r"^\s*[\[({].*[\])}]\s*$"


def is_number(text: str) -> bool:
    """Whether this could be a number, with either decimal mark."""
    return _NUMBER.fullmatch(text) is not None


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING or _IS_MARK.fullmatch(text) is not None


def is_marker(values: np.ndarray, markers: Sequence[float]) -> np.ndarray:
    """Compared in single precision, since a file of such floats cannot hold -99.9 exactly."""
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)  # np.isin would copy it again, into C order
        return reduce(np.logical_or, (single == marker for marker in np.array(markers, np.float32)))


def decimal_mark(values: Iterable[str]) -> str | None:
    """Return the decimal mark that these values prove, if they prove one."""
    proof = "".join(v for v in values if is_number(v) and not _MAYBE_THOUSANDS.fullmatch(v))
    return "." if "." in proof else "," if "," in proof else None


def blank_missing(text: pa.Array) -> pa.Array:
    """Replace each spelling of "no value" with null."""
    return pc.if_else(pc.is_in(pc.utf8_lower(text), pa.array(_MISSING)), None, text)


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


class Role(enum.Enum):
    NUMBER = enum.auto()  # float64, NaN where missing
    ID = enum.auto()  # exact, and of one dtype kind throughout
    PLAIN = enum.auto()  # as stored


@dataclass(frozen=True)
class Place:
    """Where a block of one column lies, for messages."""

    label: str
    column: str
    first_row: int

    def __str__(self) -> str:
        return f"column {self.column!r} of {self.label}"

    def row(self, offset: int) -> str:
        return f"row {self.first_row + offset + 1} of {self}"


def convert(stored: Stored, role: Role, place: Place, masked: bool = False) -> np.ndarray:
    """Return an array in native byte order, unmasked unless asked. It may be a view of `stored`."""
    if role is Role.NUMBER and isinstance(stored, pa.FloatingPointArray):
        return stored.to_numpy(zero_copy_only=False).astype(np.float64, copy=False)  # null is NaN
    values = to_numpy(stored)
    if role is not Role.PLAIN:
        values = _one_per_row(values, place)
    data, missing = np.ma.getdata(values), np.ma.getmaskarray(values)
    if role is Role.NUMBER:
        if data.dtype.kind == "U":
            return parse_column(pa.array(data, pa.string(), mask=missing), place)
        if data.dtype.kind not in "fiub":
            raise StratLearnError(
                f"Expected numbers in {place}, but it holds {data.dtype}. Check the column's name."
            )
        data = data.astype(np.float64, copy=False)
    if role is Role.ID and data.dtype.kind == "f":
        exact_below = 2.0 ** (np.finfo(data.dtype).nmant + 1)  # p bits hold integers up to 2**p
        if (rounded := (np.abs(data) >= exact_below) & np.isfinite(data) & ~missing).any():
            raise rounded_id(data[rounded][0], place.row(int(rounded.argmax())))
    if data.dtype.names or not missing.any():
        return data
    if role is Role.ID and data.dtype.kind in "iub":
        raise StratLearnError(
            f"The id in {place.row(int(missing.argmax()))} is missing, and no integer can stand "
            "for that. Give every row an id, or store the ids as text."
        )
    if masked and data.dtype.kind in "iub":
        return values
    blank = {"U": "", "O": None, "M": "NaT", "m": "NaT"}.get(data.dtype.kind, np.nan)
    filled = data.astype(np.float64) if data.dtype.kind in "iub" else data.copy()
    filled[missing] = blank
    return filled


def parse_column(text: pa.Array, place: Place, decimal: str = ".") -> np.ndarray:
    """Read text as float64, or name the first value that is not a number."""
    parse = partial(parse_numbers, decimal=decimal, limits=True)
    if (numbers := parse(text)) is not None:
        return numbers.to_numpy(zero_copy_only=False)
    row = bisect_left(range(len(text)), True, key=lambda last: parse(text[: last + 1]) is None)
    value, remedy = text[row].as_py(), "Correct it, or leave it empty if it was not measured."
    if ("," if decimal == "." else ".") in value:
        remedy = "Write numbers with decimal points throughout, and no thousands separators."
    raise StratLearnError(f"The value {value!r} in {place.row(row)} is not a number. {remedy}")


def rounded_id(value: object, where: str) -> StratLearnError:
    return StratLearnError(
        f"The id {value} in {where} was saved as a float, which cannot be trusted to hold all of "
        "its digits. Save the ids again from the original, as integers or text."
    )


def _one_per_row(values: np.ndarray, place: Place) -> np.ndarray:
    if values.dtype.kind == "O":  # lists of any length, or nothing at all
        cells = [np.ravel(np.nan if cell is None else cell) for cell in np.ma.getdata(values)]
        width = next((cell.size for cell in cells if cell.size != 1), 1)
        if width == 1:
            flat = np.concatenate(cells) if cells else np.empty(0)
            return np.ma.MaskedArray(flat, np.ma.getmask(values))
    elif (width := int(np.prod(values.shape[1:]))) == 1:
        return values.reshape(len(values))
    raise StratLearnError(
        f"Expected one value in each row of {place}, but it is a vector of {width}. "
        f"Name one element, such as {place.column}[0]."
    )


def element(stored: Any, index: int, place: Place) -> Stored:
    """Return element `index` of every row. A row without a vector gives a missing value."""
    if isinstance(stored, np.ndarray):
        if stored.ndim != 1 or stored.dtype.kind not in "OSU":
            return _array_element(stored, index, place)
        stored = to_stored(to_numpy(stored).tolist())
    if isinstance(stored, pa.ExtensionArray):
        stored = stored.storage
    if stored.type in TEXT_TYPES:
        stored = _split_vectors(pc.cast(stored, pa.string()))
    if pa.types.is_null(stored.type):
        return stored
    if not hasattr(stored.type, "value_field"):  # any kind of list has one
        return _array_element(to_numpy(stored), index, place)
    lengths = pc.list_value_length(stored).fill_null(0).to_numpy()
    if (short := (lengths > 0) & (lengths <= index)).any():
        raise too_short(place.row(int(short.argmax())), lengths[short][0], index)
    return stored.flatten().take(pa.array(lengths.cumsum() - lengths + index, mask=lengths == 0))


def _array_element(values: np.ndarray, index: int, place: Place) -> np.ndarray:
    shape = values.shape[1:]
    width = int(np.prod(shape))
    if width != max(shape, default=1):
        raise StratLearnError(
            f"Each row of {place} holds an array of shape {shape}, and not a vector. "
            "Save the elements that you need as columns of their own."
        )
    if index >= width:
        raise too_short(f"each row of {place}", width, index)
    return values.reshape(len(values), width)[:, index]


def _split_vectors(text: pa.Array) -> pa.Array:
    text = blank_missing(pc.utf8_trim_whitespace(text))
    # Without brackets, a comma may be a decimal mark.
    bracketed = pc.match_substring_regex(pc.replace_substring(text, "\n", " "), _BRACKETED)
    inner = pc.utf8_trim(text, "[](){} \n")
    marked = pc.if_else(
        bracketed,
        pc.replace_substring_regex(inner, r"\s*[,;]\s*|\s+", "\t"),
        pc.replace_substring_regex(inner, r"\s+", "\t"),
    )
    return pc.split_pattern(blank_missing(marked), "\t")


def too_short(where: str, width: int, index: int) -> StratLearnError:
    holds = "a single value" if width == 1 else f"a vector of {width}"
    return StratLearnError(
        f"There is no element {index} in {where}, which holds {holds}. Elements are counted from 0."
    )
