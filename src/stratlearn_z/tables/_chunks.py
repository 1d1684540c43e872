"""Cut rows into blocks to read, and join blocks into the chunks or slices that are asked for."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from stratlearn_z.base import Columns

# Rows that a container reads at a time: enough to hide Python's cost per call, and few enough
# that a column of doubles (256 kB) stays in the processor's cache.
BLOCK_ROWS = 32_768
Run = TypeVar("Run")
Pieces = Callable[[int], Iterator[np.ndarray]]  # a column from a given row on


def spans(start: int, stop: int, step: int = BLOCK_ROWS) -> Iterator[slice]:
    """Cut rows start..stop of a table into slices. No rows give one empty slice."""
    if start >= stop:
        yield slice(0, 0)
    for first in range(start, stop, step):
        yield slice(first, min(first + step, stop))


def overlapping(
    runs: Iterable[tuple[int, Run]], start: int, stop: int
) -> Iterator[tuple[Run, slice]]:
    """Of consecutive runs, each after its length, yield the parts that are rows start..stop."""
    for rows, run in runs:
        if max(start, 0) < min(stop, rows):
            yield run, slice(max(start, 0), min(stop, rows))
        start, stop = start - rows, stop - rows
        if stop <= 0:
            return


def join(pieces: Sequence[Columns]) -> Columns:
    """Concatenate, which also copies: no chunk is a view of the caller's table."""
    names = pieces[0] if pieces else ()
    parts = {name: [piece[name] for piece in pieces] for name in names}
    return {n: (np.ma if any(map(np.ma.isMA, p)) else np).concatenate(p) for n, p in parts.items()}


def rechunk(pieces: Iterable[Columns], size: int) -> Iterator[Columns]:
    held: list[Columns] = []
    room = size
    for piece in pieces:
        first, rows = 0, len(next(iter(piece.values())))
        while first < rows:
            taken = min(room, rows - first)
            held.append({name: values[first : first + taken] for name, values in piece.items()})
            first += taken
            room -= taken
            if room == 0:
                yield join(held)
                held, room = [], size
    if held:
        yield join(held)


class Cursor:
    """A column that can be sliced without being held. Slices in order cost one pass over it."""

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
