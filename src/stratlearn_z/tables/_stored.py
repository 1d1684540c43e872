"""Any sequence of values as an array that a table can hold, and that as numpy's or pandas'.

The libraries' own conversions pass integers with gaps through floats, which changes long ids.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from stratlearn_z.tables._files import LATIN_1

# A numpy array, masked or not, or an Arrow array.
Stored: TypeAlias = "np.ndarray | pa.Array"
TEXT_TYPES = (pa.string(), pa.large_string(), pa.string_view())


def to_stored(values: Any) -> Stored:
    """Return any sequence of values as a numpy or Arrow array, masks and big integers kept."""
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values if isinstance(values, pa.Array) else values.combine_chunks()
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


def record_column(records: Any, field: int) -> Stored:
    """Return one column of astropy's FITS records, scaled, with its null values masked."""
    values = np.asarray(records.field(field))
    if values.dtype.kind == "O":
        return to_stored([cell.tolist() for cell in values])
    if values.dtype.kind in "SU":
        return np.strings.rstrip(values)  # FITS pads text with spaces
    null = records.columns[field].null
    if null in (None, ""):
        return values
    # The standard compares TNULL with the stored value, before any scaling.
    stored = records.view(np.ndarray)[records.dtype.names[field]]
    if stored.dtype.kind == "S":
        return np.ma.MaskedArray(values, np.strings.strip(stored) == str(null).strip().encode())
    missing = stored == null
    if values.dtype.kind == "u":
        missing |= values == null  # astropy writes the unsigned value instead
    return np.ma.MaskedArray(values, missing)


def to_numpy(stored: Stored) -> np.ndarray:
    """Return a numpy array in native byte order, with text as unicode and the mask kept."""
    if isinstance(stored, pa.Array):
        stored = _from_arrow(stored)
    data = np.asarray(np.ma.getdata(stored))
    if data.dtype.kind == "S":
        try:
            data = data.astype(str)
        except UnicodeDecodeError:
            text = [cell.decode(errors="surrogateescape").translate(LATIN_1) for cell in data.flat]
            data = np.array(text).reshape(data.shape)
    elif not data.dtype.isnative:
        data = data.astype(data.dtype.newbyteorder("="))
    return np.ma.MaskedArray(data, np.ma.getmask(stored)) if np.ma.isMA(stored) else data


def _from_arrow(array: pa.Array) -> np.ndarray:
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    kind = array.type
    missing = array.is_null().to_numpy(zero_copy_only=False) if array.null_count else False
    if pa.types.is_null(kind):
        data = np.full(len(array), np.nan)
    elif pa.types.is_integer(kind) or pa.types.is_boolean(kind):
        # Arrow would pass integers with nulls through float64.
        data = array.fill_null(pa.scalar(0).cast(kind)).to_numpy(zero_copy_only=False)
    elif pa.types.is_decimal(kind) or kind in TEXT_TYPES:
        text = pc.cast(array, pa.large_string()).fill_null("")
        data = text.to_numpy(zero_copy_only=False).astype(str)
    elif "binary" in str(kind).partition("<")[0]:
        data = np.array([value or b"" for value in array.to_pylist()], dtype=bytes)
    else:
        data = array.to_numpy(zero_copy_only=False)
    return np.ma.MaskedArray(data, missing) if array.null_count else data


def _from_objects(values: Sequence[Any]) -> pa.Array:
    """Type Python objects with Arrow, since numpy turns [1, 2**63] into floats."""
    cells = [None if value is np.ma.masked else value for value in values]
    with suppress(pa.ArrowException, OverflowError):
        return pa.array(cells, from_pandas=True)
    if all(cell is None or isinstance(cell, int | np.integer) for cell in cells):
        integers = [None if cell is None else int(cell) for cell in cells]
        if all(cell is None or 0 <= cell < 2**64 for cell in integers):
            return pa.array(integers, pa.uint64())
    if any(isinstance(cell, np.ndarray) for cell in cells):  # big-endian vectors, or matrices
        return pa.array([None if cell is None else np.asarray(cell).tolist() for cell in cells])
    return pa.array([None if pd.isna(cell) is True else str(cell) for cell in cells], pa.string())


def to_series(blocks: Sequence[Stored]) -> pd.Series:
    """Join the blocks of one column. Integers and booleans with gaps become nullable."""
    types = {block.type if isinstance(block, pa.Array) else None for block in blocks}
    if len(types) == 1 and None not in types:
        column = pa.chunked_array(blocks)
        if not (pa.types.is_integer(column.type) or pa.types.is_boolean(column.type)):
            return column.to_pandas(use_threads=False)

    values = np.ma.concatenate([to_numpy(block) for block in blocks])
    data, missing = np.ma.getdata(values), np.ma.getmaskarray(values)
    if data.ndim > 1:
        if missing.any():
            data = np.where(missing, "" if data.dtype.kind == "U" else np.nan, data)
        # Parquet takes vectors as arrays, but matrices only as nested lists.
        return pd.Series(list(data) if data.ndim == 2 else data.tolist(), dtype=object)
    if not missing.any():
        return pd.Series(data)
    return pd.Series(pd.array(data) if data.dtype.kind in "iub" else data).mask(missing)
