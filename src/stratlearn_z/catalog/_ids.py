"""Ids in the forms in which they are stored and compared."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.catalog._rows import SCAN_ROWS
from stratlearn_z.tables import Table


def encode_ids(ids: NDArray[Any]) -> NDArray[Any]:
    """Text as UTF-8 bytes, which is what HDF5 holds; numbers as they are."""
    return np.strings.encode(ids.astype(str), "utf-8") if ids.dtype.kind in "OU" else ids


def ids_as_text(ids: NDArray[Any]) -> NDArray[np.str_]:
    """One spelling for ids of any type: 7, 7.0 and b"7" are all "7", and a gap is empty."""
    if np.ma.isMA(ids):
        return np.where(np.ma.getmaskarray(ids), "", ids_as_text(np.ma.getdata(ids)))
    if ids.dtype.kind == "f":
        whole = (ids == np.round(ids)) & (np.abs(ids) < 2.0**63)
        digits = np.where(whole, ids, 0).astype(np.int64).astype(str)
        return np.where(whole, digits, np.where(np.isnan(ids), "", ids.astype(str)))
    text = np.strings.decode(ids, "utf-8") if ids.dtype.kind == "S" else ids.astype(str)
    return np.strings.strip(text)


def first_ids(table: Table, column: str) -> NDArray[Any] | None:
    """For a column that nobody asked for: None, with a warning, if it has been ruined."""
    try:
        chunks = table.chunks([column], SCAN_ROWS, stop=SCAN_ROWS, verbatim=[column])
        return next(chunks, {column: np.empty(0)})[column]
    except StratLearnError as error:
        warn_ruined(error, column)
        return None


def warn_ruined(error: StratLearnError, column: str) -> None:
    warn(f"{error} Meanwhile the galaxies go by another id than {column}, or their row numbers.")
