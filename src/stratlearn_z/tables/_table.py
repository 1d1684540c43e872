"""The one face that every container shows: named columns, read in chunks."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from stratlearn_z.base._errors import StratLearnError
from stratlearn_z.tables._frames import to_series
from stratlearn_z.tables._names import match_names, missing_column
from stratlearn_z.tables._values import Place, Role, Stored, convert, with_mask

# Rows that a container reads at a time, whatever the size of the chunks asked for.
BLOCK_ROWS = 32_768

Block = dict[int, Stored]
Chunk = dict[str, np.ndarray]


class Table(ABC):
    """A catalogue whose header has been read.

    A container gives its field names and implements `_count_rows` and `_blocks`. Fields are
    addressed by position, because a file may repeat a name or pad it with spaces.
    """

    def __init__(self, label: str, fields: Iterable[object]) -> None:
        self.label = label
        self._fields = [str(field).strip() for field in fields]
        self._length: int | None = None
        # astropy saves a masked column as two: `name`, hidden values and all, and `name.mask`.
        position = {name: field for field, name in enumerate(self._fields)}
        self._masks = {
            field: position[f"{name}.mask"]
            for field, name in enumerate(self._fields)
            if f"{name}.mask" in position
        }
        self.columns = tuple(
            name
            for field, name in enumerate(self._fields)
            if name and field not in self._masks.values()
        )

    @abstractmethod
    def _count_rows(self) -> int: ...

    @abstractmethod
    def _blocks(self, roles: Mapping[int, Role], start: int, stop: int | None) -> Iterator[Block]:
        """Yield rows start..stop of some fields, in blocks of any bounded size.

        There is always a block, if only an empty one, so that no rows still have a dtype.
        """

    def __len__(self) -> int:
        if self._length is None:
            self._length = self._count_rows()
        return self._length

    def match(self, required: Sequence[str], optional: Sequence[str] = ()) -> dict[str, str]:
        """Map each asked name to its column. Optional names without one are left out."""
        found = match_names(self.columns, required, optional, self.label)
        for column in found.values():
            self._field(column)
        return found

    def chunks(
        self,
        columns: Sequence[str],
        size: int,
        *,
        start: int = 0,
        stop: int | None = None,
        numeric: Collection[str] = (),
        verbatim: Collection[str] = (),
    ) -> Iterator[Chunk]:
        """Yield rows start..stop in order, `size` at a time but for the last chunk.

        Columns in `numeric` come as float64, with NaN where a value is missing. Those in
        `verbatim` are ids, and come exactly. Every array is the caller's to change.
        """
        if size < 1 or start < 0 or (stop is not None and stop < 0):
            raise StratLearnError(
                f"Cannot read rows {start} to {stop} of {self.label} in chunks of {size}. "
                "Give a chunk size of at least 1, and count rows from 0."
            )
        stop = None if stop is None else max(start, stop)
        return _rechunk(self._pieces(columns, start, stop, numeric, verbatim), size)

    def read(
        self,
        columns: Sequence[str] | None = None,
        *,
        numeric: Collection[str] = (),
        verbatim: Collection[str] = (),
    ) -> Chunk:
        """Return all rows at once, converted as by `chunks`."""
        columns = self.columns if columns is None else columns
        return _join(list(self._pieces(columns, 0, None, numeric, verbatim)))

    def to_frame(self) -> pd.DataFrame:
        """Return every column with its values and dtype, and masks as pandas' missing values."""
        fields = {name: self._field(name) for name in self.columns}
        roles = dict.fromkeys(fields.values(), Role.PLAIN)
        blocks = list(self._masked_blocks(roles, 0, None))
        return pd.DataFrame(
            {name: to_series([block[field] for block in blocks]) for name, field in fields.items()}
        )

    def _field(self, name: str) -> int:
        if name not in self.columns:
            raise missing_column(name, self.columns, self.label)
        if (count := self._fields.count(name)) > 1:
            raise StratLearnError(
                f"{count} columns of {self.label} are named {name!r}. Rename or remove all but one."
            )
        return self._fields.index(name)

    def _masked_blocks(
        self, roles: Mapping[int, Role], start: int, stop: int | None
    ) -> Iterator[Block]:
        masks = {field: mask for field, mask in self._masks.items() if field in roles}
        wanted = {**roles, **dict.fromkeys(masks.values(), Role.PLAIN)}
        for block in self._blocks(wanted, start, stop):
            yield block | {
                field: with_mask(block[field], block[mask]) for field, mask in masks.items()
            }

    def _pieces(
        self,
        columns: Sequence[str],
        start: int,
        stop: int | None,
        numeric: Collection[str],
        verbatim: Collection[str],
    ) -> Iterator[Chunk]:
        fields = {name: self._field(name) for name in columns}
        if not fields:
            return
        roles = {field: self._role(name, numeric, verbatim) for name, field in fields.items()}
        row = start
        for block in self._masked_blocks(roles, start, stop):
            piece = {
                name: convert(block[field], roles[field], Place(self.label, name, row))
                for name, field in fields.items()
            }
            row += _rows(piece)
            yield piece

    def _role(self, name: str, numeric: Collection[str], verbatim: Collection[str]) -> Role:
        if name in numeric and name in verbatim:
            raise StratLearnError(
                f"Column {name!r} of {self.label} is named both as the id and as a measurement. "
                "Name another column for one of them."
            )
        return Role.NUMBER if name in numeric else Role.ID if name in verbatim else Role.PLAIN


def spans(start: int, stop: int | None, length: int, step: int = BLOCK_ROWS) -> Iterator[slice]:
    """Cut rows start..stop of a table into slices. No rows give one empty slice."""
    stop = length if stop is None else min(stop, length)
    if start >= stop:
        yield slice(0, 0)
    for first in range(start, stop, step):
        yield slice(first, min(first + step, stop))


def _rows(piece: Chunk) -> int:
    return len(next(iter(piece.values())))


def _join(pieces: Sequence[Chunk]) -> Chunk:
    """Concatenate, which also copies: no chunk is a view of the caller's table."""
    names = pieces[0] if pieces else ()
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in names}


def _rechunk(pieces: Iterable[Chunk], size: int) -> Iterator[Chunk]:
    held: list[Chunk] = []
    room = size
    for piece in pieces:
        first, rows = 0, _rows(piece)
        while first < rows:
            taken = min(room, rows - first)
            held.append({name: values[first : first + taken] for name, values in piece.items()})
            first += taken
            room -= taken
            if room == 0:
                yield _join(held)
                held, room = [], size
    if held:
        yield _join(held)
