"""Cut rows into blocks to read, and join blocks into chunks of the size asked for."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from stratlearn_z.base import Columns

# Rows that a container reads at a time: enough to hide Python's cost per call, and few enough
# that a column of doubles (256 kB) stays in the processor's cache.
BLOCK_ROWS = 32_768


def spans(start: int, stop: int | None, length: int, step: int = BLOCK_ROWS) -> Iterator[slice]:
    """Cut rows start..stop of a table into slices. No rows give one empty slice."""
    stop = length if stop is None else min(stop, length)
    if start >= stop:
        yield slice(0, 0)
    for first in range(start, stop, step):
        yield slice(first, min(first + step, stop))


def count_rows(piece: Columns) -> int:
    return len(next(iter(piece.values())))


def join(pieces: Sequence[Columns]) -> Columns:
    """Concatenate, which also copies: no chunk is a view of the caller's table."""
    names = pieces[0] if pieces else ()
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in names}


def rechunk(pieces: Iterable[Columns], size: int) -> Iterator[Columns]:
    held: list[Columns] = []
    room = size
    for piece in pieces:
        first, rows = 0, count_rows(piece)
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
