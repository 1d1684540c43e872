"""Densities as one byte a node, in the format of `qp.packed_interp`."""

import numpy as np
from numpy.typing import NDArray

from stratlearn_z.base import Columns, Floats, blocks

LOG_FROM_ROW_MAXIMUM = 1  # qp's `PackingType.log_from_rowmax`
# qp's default, -3, would drop the faint second modes. With five decades a step is 4.6%.
LOG_FLOOR = -5.0
TOP_CODE = 255
CACHED_VALUES = 65_536  # single-precision values that fit a core's second-level cache


def packed(density: Floats) -> Columns:
    """`ypacked` (rows, nodes) and `ymax` (rows, 1) of densities p (rows, nodes).

    code = round(255 (1 - log10(p / max p) / LOG_FLOOR)), and 0 below the floor. qp's own packer
    gives the same codes, but works in double precision and out of cache.
    """
    codes, peaks = np.empty(density.shape, np.uint8), np.empty((len(density), 1), np.float32)
    floor, per_log = 10.0**LOG_FLOOR, float(-TOP_CODE / (LOG_FLOOR * np.log(10)))
    half_step = 10.0 ** (-LOG_FLOOR / TOP_CODE / 2)  # so that truncating rounds
    for rows in blocks(len(density), max(1, CACHED_VALUES // density.shape[1])):
        peaks[rows] = density[rows].max(axis=1, keepdims=True)
        above = np.maximum(density[rows], peaks[rows] * floor, dtype=np.float32)
        above *= half_step / floor / peaks[rows]
        np.log(above, out=above)
        above *= per_log
        codes[rows] = above
    return {"ypacked": codes, "ymax": peaks}


def unpacked_shapes(codes: NDArray[np.uint8], log_floor: float) -> Floats:
    """p / max p = 10^(log_floor (1 - code / 255)), and 0 for code 0; of shape (rows, nodes)."""
    values = 10.0 ** (log_floor * (1 - np.arange(TOP_CODE + 1) / TOP_CODE))
    values[0] = 0
    return values[codes]
