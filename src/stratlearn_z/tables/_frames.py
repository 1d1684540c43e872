"""Stored columns as pandas columns, with no value changed."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from stratlearn_z.tables._stored import Stored, to_numpy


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
    if data.dtype.kind in "iu":
        return pd.Series(pd.arrays.IntegerArray(data, missing))
    if data.dtype.kind == "b":
        return pd.Series(pd.arrays.BooleanArray(data, missing))
    return pd.Series(data).mask(missing)
