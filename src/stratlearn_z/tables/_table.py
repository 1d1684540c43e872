"""The one face that every container shows: named columns, read in chunks of rows."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Columns, joined
from stratlearn_z.tables._names import Names, match_names, split_element, split_unit
from stratlearn_z.tables._stored import Stored, to_numpy, to_series
from stratlearn_z.tables._values import Place, Role, convert, element, is_missing, too_short

ROOT = ""  # the name of a container's top group
Block = dict[int, Stored]
Roles = Mapping[int, Role]  # the fields to read, and what each is for
# Rows that a container reads at a time: enough to hide Python's cost per call, and few enough
# that a column of doubles (256 kB) stays in the processor's cache.
BLOCK_ROWS = 32_768
_Run = TypeVar("_Run")


class Table:
    """A catalogue whose header has been read.

    A container gives its field names and implements `_blocks`, and `_count_rows` if its header
    lacks the `rows`. Fields go by position, because a file may repeat a name or pad it with spaces.
    A column is read by any name that `match` takes for it, such as `MAG[2]` for element 2, from 0,
    of the vector column `MAG`.
    """

    def __init__(self, label: str, fields: Iterable[object], rows: int | None = None) -> None:
        self.label, self._length = label, rows
        self._units: Mapping[str, object] = {}  # by field name, as the container declares them
        self._names = [str(field) for field in fields]  # as the container spells them
        self._fields = [name.strip() for name in self._names]
        # The lengths of vectors that are stored as a field for each element, by their first field.
        self._spread: Mapping[str, int] = {}
        self._position = {name: field for field, name in enumerate(self._fields)}
        self._repeats = Counter(self._fields)
        # astropy saves a masked column as two: `name`, hidden values and all, and `name.mask`.
        masks = {f: self._position.get(f"{name}.mask") for name, f in self._position.items()}
        self._masks = {field: mask for field, mask in masks.items() if mask is not None}
        for mask in self._masks.values():
            del self._position[self._fields[mask]]
        self._position.pop("", None)
        self.columns = tuple(name for name in self._fields if name in self._position)

    def _count_rows(self) -> int:
        raise NotImplementedError

    def _blocks(self, roles: Roles, start: int, stop: int) -> Iterator[Block]:
        """Yield rows start..stop, which exist, of some fields, in blocks of any bounded size.

        There is always a block, if only an empty one, so that no rows still have a dtype.
        """
        raise NotImplementedError

    def __len__(self) -> int:
        if self._length is None:
            self._length = self._count_rows()
        return self._length

    def match(self, required: Names, optional: Names = (), *, remedy: str = "") -> dict[str, str]:
        """Map each asked name to its column. Optional names without one are left out."""
        try:
            found = match_names(self.columns, required, optional, self.label)
            for column in found.values():
                self._locate(column)
        except StratLearnError as error:
            raise StratLearnError(f"{error} {remedy}".rstrip()) from None
        return found

    def unit(self, name: str) -> str | None:
        """Return the unit that the container declares for a column, as it is spelled there."""
        column = self._fields[self._locate(self.match([name])[name])[0]]
        unit = str(self._units.get(column)).strip()
        return split_unit(column)[1] if is_missing(unit) else unit

    def chunks(
        self,
        columns: Names,
        size: int | None,
        *,
        start: int = 0,
        stop: int | None = None,
        numeric: Names = (),
        verbatim: Names = (),
        masked: bool = False,
    ) -> Iterator[Columns]:
        """Yield rows start..stop in order, as copies, `size` at a time but for the last chunk.

        With no size, yield views of the container's own blocks, of which there is at least one.
        Columns in `numeric` come as float64, with NaN where a value is missing. Those in
        `verbatim` are ids, and come exactly. Other integers and booleans with gaps come as floats,
        or if `masked` as masked arrays, which are exact.
        """
        for name in {*columns} & {*numeric} & {*verbatim}:
            raise StratLearnError(
                f"Column {name!r} of {self.label} is named both as the id and as a measurement. "
                "Name another column for one of them."
            )
        roles = dict.fromkeys(numeric, Role.NUMBER) | dict.fromkeys(verbatim, Role.ID)
        roles = {name: roles.get(name, Role.PLAIN) for name in columns}
        pieces = (
            {n: convert(block[n], roles[n], Place(self.label, n, row), masked) for n in roles}
            for row, block in self._selected(roles, start, stop)
        )
        return pieces if size is None else _rechunk(pieces, size)

    def read(self, columns: Names = (), *, numeric: Names = (), verbatim: Names = ()) -> Columns:
        """Return all rows of these columns, or else of all, converted as by `chunks`."""
        parts = list(self.chunks(columns or self.columns, None, numeric=numeric, verbatim=verbatim))
        return joined(parts) if parts else {}

    def stored(self, columns: Sequence[str], start: int) -> Iterator[dict[str, Stored]]:
        """Yield the rows from `start` on in blocks, unconverted, as bytes must be."""
        blocks = self._selected(dict.fromkeys(columns, Role.PLAIN), start, None)
        return (block for _, block in blocks)

    def to_frame(self) -> pd.DataFrame:
        """Return every column with its values and dtype, and masks as pandas' missing values."""
        blocks = list(self.stored(self.columns, 0))
        return pd.DataFrame({n: to_series([block[n] for block in blocks]) for n in self.columns})

    def _locate(self, name: str) -> tuple[int, int | None]:
        """Return the field that holds a column, and which element of it, if not the whole."""
        column, index = (name, None) if name in self._position else split_element(name)
        if (count := self._repeats[column]) > 1:
            raise StratLearnError(
                f"{count} columns of {self.label} are named {column!r}. "
                "Rename or remove all but one."
            )
        if index is None or column not in self._spread:
            return self._position[column], index
        if index >= self._spread[column]:
            raise too_short(f"column {column!r} of {self.label}", self._spread[column], index)
        return self._position[column] + index, None

    def _selected(
        self, roles: Mapping[str, Role], start: int, stop: int | None
    ) -> Iterator[tuple[int, dict[str, Stored]]]:
        """Yield blocks of columns as they are stored, each with its first row."""
        if not (places := {n: self._locate(column) for n, column in self.match(roles).items()}):
            return
        wanted = {field: roles[name] for name, (field, _) in places.items()}
        for field, index in places.values():
            if index is not None:
                wanted[field] = Role.PLAIN
            if field in self._masks:
                wanted[self._masks[field]] = Role.PLAIN
        row, stop = start, len(self) if stop is None else min(stop, len(self))
        for block in self._blocks(wanted, min(start, stop), stop):
            columns = {}
            for name, (field, index) in places.items():
                parts = [block[f] for f in (field, self._masks.get(field)) if f is not None]
                if index is not None:
                    place = Place(self.label, self._fields[field], row)
                    parts = [element(part, index, place) for part in parts]
                if field in self._masks:
                    parts = [np.ma.MaskedArray(to_numpy(parts[0]), to_numpy(parts[1]).astype(bool))]
                columns[name] = parts[0]
            yield row, columns
            row += len(parts[0])


def spans(start: int, stop: int, step: int = BLOCK_ROWS) -> list[slice]:
    """Cut rows start..stop of a table into slices. No rows give one empty slice."""
    return [slice(row, min(row + step, stop)) for row in range(start, stop, step)] or [slice(0, 0)]


def overlapping(
    runs: Iterable[tuple[int, _Run]], start: int, stop: int
) -> Iterator[tuple[_Run, slice]]:
    """Of consecutive runs, each after its length, yield the parts that are rows start..stop."""
    for rows, run in runs:
        if max(start, 0) < min(stop, rows):
            yield run, slice(max(start, 0), min(stop, rows))
        start, stop = start - rows, stop - rows
        if stop <= 0:
            return


def _rechunk(pieces: Iterable[Columns], size: int) -> Iterator[Columns]:
    held, room = [], size
    for piece in pieces:
        while rows := len(next(iter(piece.values()))):
            held.append({name: values[:room] for name, values in piece.items()})
            piece = {name: values[room:] for name, values in piece.items()}
            if (room := room - rows) <= 0:
                yield joined(held)
                held, room = [], size
    if held:
        yield joined(held)


class Cursor:
    """A column that can be sliced without being held. Slices in order cost one pass over it."""

    def __init__(self, pieces: Callable[[int], Iterator[np.ndarray]], length: int) -> None:
        """`pieces` yields the column from a given row on."""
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
