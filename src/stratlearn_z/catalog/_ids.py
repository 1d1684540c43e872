"""Ids in the forms in which they are stored and compared."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def encode_ids(ids: NDArray[Any]) -> NDArray[Any]:
    """Text as UTF-8 bytes, which is what HDF5 holds; numbers as they are."""
    return np.strings.encode(ids.astype(str), "utf-8") if ids.dtype.kind in "OU" else ids


def ids_as_text(ids: NDArray[Any]) -> NDArray[np.str_]:
    """One spelling for ids of any type: 7, 7.0 and b"7" are all "7", and NaN is empty."""
    if ids.dtype.kind == "f":
        whole = (ids == np.round(ids)) & (np.abs(ids) < 2.0**63)
        digits = np.where(whole, ids, 0).astype(np.int64).astype(str)
        return np.where(whole, digits, np.where(np.isnan(ids), "", ids.astype(str)))
    text = np.strings.decode(ids, "utf-8") if ids.dtype.kind == "S" else ids.astype(str)
    return np.strings.strip(text)
