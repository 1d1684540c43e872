"""The array types in signatures, and tables as dicts of columns."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Columns: TypeAlias = dict[str, NDArray[Any]]


def joined(parts: list[Columns]) -> Columns:
    """Tables with the same columns, one below another."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
