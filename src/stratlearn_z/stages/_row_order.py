"""Notice that two tables, which are paired row by row, hold the same rows in different orders."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pandas.util import hash_array

from stratlearn_z._errors import StratLearnError
from stratlearn_z.catalog import encode_ids


@dataclass
class RowOrder:
    """Columns are shuffled if they differ somewhere though their values' hashes sum to the same."""

    differ: set[str] = field(default_factory=set)
    balance: dict[str, int] = field(default_factory=dict)

    def add(self, name: str, ours: Any, theirs: Any) -> None:
        """The same rows of a column that both tables have."""
        first, second = _hashed(np.ravel(ours)), _hashed(np.ravel(theirs))
        differ = set() if np.array_equal(first, second) else {name}
        self.merge(RowOrder(differ, {name: int(first.sum()) - int(second.sum())}))

    def merge(self, other: "RowOrder") -> None:
        self.differ |= other.differ
        for name, balance in other.balance.items():
            self.balance[name] = (self.balance.get(name, 0) + balance) % 2**64

    def check(self, table: str) -> None:
        """Once every row has been added."""
        if shuffled := [name for name in sorted(self.differ) if self.balance[name] == 0]:
            raise StratLearnError(
                f"By their {shuffled[0]!r}, the rows of {table} are in another order than the "
                "ensemble's. Put them in the order in which they were estimated."
            )


def _hashed(values: NDArray[Any]) -> NDArray[np.uint64]:
    """The same for equal values, whatever their width or encoding."""
    if values.dtype.kind in "biuf":
        return hash_array(values.astype(float if values.dtype.kind == "f" else np.int64))
    return hash_array(encode_ids(values).astype(object), categorize=False)
