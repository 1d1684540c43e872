"""Turn a column as its container stores it into the plain array that the caller asked for."""

import enum
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from stratlearn_z._errors import StratLearnError
from stratlearn_z.tables._numbers import NotANumberError, parse_numbers
from stratlearn_z.tables._stored import Stored, to_numpy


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
        return _to_float(data, missing, place)
    if role is Role.ID and data.dtype.kind == "f":
        _refuse_rounded(data, missing, place)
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
    try:
        return parse_numbers(text, decimal, limits=True).to_numpy(zero_copy_only=False)
    except NotANumberError as error:
        value = text[error.index].as_py()
        remedy = "Correct it, or leave it empty if it was not measured."
        if ("," if decimal == "." else ".") in value:
            remedy = "Write numbers with decimal points throughout, and no thousands separators."
        raise StratLearnError(
            f"The value {value!r} in {place.row(error.index)} is not a number. {remedy}"
        ) from None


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


def _refuse_rounded(ids: np.ndarray, missing: np.ndarray, place: Place) -> None:
    """A float of p bits holds every integer only below 2**p."""
    exact_below = 2.0 ** (np.finfo(ids.dtype).nmant + 1)
    if (rounded := (np.abs(ids) >= exact_below) & np.isfinite(ids) & ~missing).any():
        raise rounded_id(ids[rounded][0], place.row(int(rounded.argmax())))


def _to_float(data: np.ndarray, missing: np.ndarray, place: Place) -> np.ndarray:
    if data.dtype.kind == "U":
        return parse_column(pa.array(data, pa.string(), mask=missing), place)
    if data.dtype.kind not in "fiub":
        raise StratLearnError(
            f"Expected numbers in {place}, but it holds {data.dtype}. Check the column's name."
        )
    if not missing.any():
        return data.astype(np.float64, copy=False)
    numbers = data.astype(np.float64)
    numbers[missing] = np.nan
    return numbers
