"""A table's column that can be sliced like an array, without being held."""

from collections.abc import Callable, Iterator

import numpy as np

Pieces = Callable[[int], Iterator[np.ndarray]]  # the column from a given row on


class Cursor:
    """Reads on from the last slice, so that slices in order cost one pass over the column."""

    def __init__(self, pieces: Pieces, length: int) -> None:
        self._pieces, self._length = pieces, length
        self._rest: Iterator[np.ndarray] | None = None
        self._held: list[np.ndarray] = []
        self._first = self._end = 0  # the rows that are held

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, rows: slice) -> np.ndarray:
        start, stop, _ = rows.indices(self._length)
        if self._rest is None or not self._first <= start <= self._end:
            self._rest, self._held, self._first, self._end = self._pieces(start), [], start, start
        while self._end < stop or not self._held:
            self._held.append(next(self._rest))
            self._end += len(self._held[-1])
        values = self._held[0] if len(self._held) == 1 else np.concatenate(self._held)
        self._held, self._first = [values[start - self._first :]], start
        return self._held[0][: stop - start]
