"""Any sequence of values as an array that a table can hold."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from stratlearn_z.tables._values import Stored


def to_stored(values: Any) -> Stored:
    """Return any sequence of values as a numpy or Arrow array, masks and big integers kept."""
    if isinstance(values, pa.ChunkedArray):
        return values.combine_chunks()
    if isinstance(values, pa.Array):
        return values
    if isinstance(values, list | tuple):
        return _from_objects(values)
    if isinstance(getattr(values, "dtype", None), pd.api.extensions.ExtensionDtype):
        if isinstance(values.dtype, pd.SparseDtype):
            return to_stored(np.asarray(values))
        return to_stored(pa.array(values))

    array: np.ndarray
    if hasattr(values, "unmasked"):  # astropy's Masked, which is not a numpy masked array
        array = np.ma.MaskedArray(np.asarray(values.unmasked), values.mask)
    elif np.ma.isMA(values):
        array = np.ma.MaskedArray(np.asarray(values), np.ma.getmask(values))
    else:
        array = np.asarray(values)
    return _from_objects(array.tolist()) if array.dtype.kind in "OT" else array


def _from_objects(values: Sequence[Any]) -> pa.Array:
    """Type Python objects with Arrow, since numpy turns [1, 2**63] into floats."""
    cells = [None if value is np.ma.masked else value for value in values]
    try:
        return pa.array(cells, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        pass
    if all(cell is None or isinstance(cell, int | np.integer) for cell in cells):
        integers = [None if cell is None else int(cell) for cell in cells]
        if all(cell is None or 0 <= cell < 2**64 for cell in integers):
            return pa.array(integers, pa.uint64())
    if any(isinstance(cell, np.ndarray) for cell in cells):  # big-endian vectors, or matrices
        return pa.array([None if cell is None else np.asarray(cell).tolist() for cell in cells])
    return pa.array([None if pd.isna(cell) is True else str(cell) for cell in cells], pa.string())
