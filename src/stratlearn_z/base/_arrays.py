"""The array types in signatures, and tables as dicts of columns."""

import math
import mmap
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Columns: TypeAlias = dict[str, NDArray[Any]]

HUGE_PAGE_BYTES = 1 << 22  # from this size, NumPy asks Linux for huge pages


def joined(parts: list[Columns]) -> Columns:
    """Tables with the same columns, one below another, copied and with their masks."""
    pieces = {name: [part[name] for part in parts] for name in parts[0]}
    return {n: (np.ma if any(map(np.ma.isMA, p)) else np).concatenate(p) for n, p in pieces.items()}


def room_for(rows: int, like: NDArray[Any]) -> NDArray[Any]:
    """An empty array of `rows` rows like those of `like`, in pages of the ordinary size.

    Huge pages gain little for an array that is filled once. In a virtual machine, whose host takes
    back large free blocks, we measured them to be four times as slow to fill.
    """
    shape = (rows, *like.shape[1:])
    size = math.prod(shape) * like.itemsize
    if size < HUGE_PAGE_BYTES:
        return np.empty(shape, like.dtype)
    return np.ndarray(shape, like.dtype, mmap.mmap(-1, size, access=mmap.ACCESS_COPY))
