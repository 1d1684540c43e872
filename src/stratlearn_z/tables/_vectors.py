"""One element of a column that holds a vector in each row."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stratlearn_z._errors import StratLearnError
from stratlearn_z.tables._numbers import blank_missing
from stratlearn_z.tables._stored import Stored, is_text, to_numpy, to_stored
from stratlearn_z.tables._values import Place

# A vector in a cell of text: [1. 2.] from numpy, (1, 2) from TOPCAT, {1,2} from PostgreSQL.
_BRACKETED = r"^\s*[\[({].*[\])}]\s*$"


def element(stored: Stored, index: int, place: Place) -> Stored:
    """Return element `index` of every row. A row without a vector gives a missing value."""
    if not isinstance(stored, np.ndarray):
        return _of_cells(stored, index, place)
    if stored.ndim == 1 and stored.dtype.kind in "OSU":
        return _of_cells(to_stored(to_numpy(stored).tolist()), index, place)
    return _of_matrix(stored, index, place)


def _of_cells(stored: pa.Array, index: int, place: Place) -> Stored:
    if isinstance(stored, pa.ExtensionArray):
        stored = stored.storage
    if is_text(stored.type):
        stored = _split(pc.cast(stored, pa.string()))
    if pa.types.is_null(stored.type):
        return stored
    if not hasattr(stored.type, "value_field"):  # any kind of list has one
        return _of_matrix(to_numpy(stored), index, place)
    lengths = pc.list_value_length(stored).fill_null(0).to_numpy()
    if (short := (lengths > 0) & (lengths <= index)).any():
        raise too_short(place.row(int(short.argmax())), lengths[short][0], index)
    return stored.flatten().take(pa.array(lengths.cumsum() - lengths + index, mask=lengths == 0))


def _of_matrix(values: np.ndarray, index: int, place: Place) -> np.ndarray:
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


def _split(text: pa.Array) -> pa.Array:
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
