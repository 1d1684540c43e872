"""Stream a catalogue through a model, and copy the columns of `keep_cols` beside its estimates.

Each MPI rank takes one stretch of the rows.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
import qp

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Columns, Ints, Spread, joined, progress, room_for, thread_count
from stratlearn_z.catalog import (
    SCAN_ROWS,
    Catalog,
    Chunk,
    encode_ids,
    log_marker_counts,
    marker_counts,
)
from stratlearn_z.model import STUDENT_ROWS, flag_counts
from stratlearn_z.stages._estimator_plan import ON_REQUEST, OWN_ANCIL, Plan, id_names
from stratlearn_z.stages._flag_warnings import DepthWatch, ShallowRows, report_flags
from stratlearn_z.stages._stage import Ranks
from stratlearn_z.tables import RowFile, Table

MASK = ".mask"  # astropy's ending for the column that marks another's missing values
LARGEST_EXACT_FLOAT = 2**53


class CopiedColumns:
    """HDF5 has no missing integer, so integers with gaps become floats with NaN.

    Those that are too large for a float to hold exactly stay integers, and gain a `MASK` column.
    """

    def __init__(self, catalog: Catalog, keep_cols: list[str]) -> None:
        """Reads the columns through, since later rows may be longer texts, or missing."""
        self.columns, table = copied_columns(catalog, keep_cols), catalog.table
        types: dict[str, np.dtype[Any]] = {}
        gaps, large = set(), set()
        for chunk in self._read(table, SCAN_ROWS, range(len(table))):
            for name, values in chunk.items():
                _check(name, values, table)
                own = encode_ids(np.ma.getdata(values)).dtype
                types[name] = np.result_type(own, types.get(name, own))
                if np.ma.is_masked(values):
                    gaps.add(name)
                if own.kind in "iu" and _too_large(np.ma.compressed(values)):
                    large.add(name)
        types |= {name: np.dtype(float) for name in gaps - large}
        types |= {name + MASK: np.dtype(bool) for name in gaps & large}
        self.like = {name: np.empty(1, own) for name, own in types.items()}  # holds any row

    def chunks(self, table: Table, size: int, rows: range) -> Iterator[Columns]:
        """Without end, if no column is copied."""
        if not self.columns:
            yield from repeat({})
        for chunk in self._read(table, size, rows):
            ancil = {}
            for name, values in chunk.items():
                if name + MASK in self.like:
                    ancil[name + MASK], values = np.ma.getmaskarray(values), np.ma.filled(values, 0)
                elif self.like[name].dtype.kind == "f":
                    values = np.ma.filled(values.astype(self.like[name].dtype), np.nan)
                ancil[name] = np.ma.getdata(values)
            yield ancil

    def _read(self, table: Table, size: int, rows: range) -> Iterator[Columns]:
        names = [*self.columns.values()]
        for chunk in table.chunks(names, size, start=rows.start, stop=rows.stop, masked=True):
            yield {name: chunk[column] for name, column in self.columns.items()}


@dataclass(frozen=True)
class Estimation:
    plan: Plan
    catalog: Catalog
    spread: Spread
    first_row: int = 0  # the number of the catalogue's first row, if it continues another
    watch: DepthWatch | None = None  # that other catalogue's
    ranks: Ranks = field(default_factory=Ranks)

    def to_memory(self) -> qp.Ensemble | None:
        """The whole ensemble on rank 0."""
        own, representation = self._own_rows, self.plan.representation
        # The densities go straight to their place: fresh memory is slow, and joining doubles it.
        whole = {name: room_for(len(own), like) for name, like in representation.example().items()}
        ancils: dict[int, Columns] = {}

        def keep(start: int, data: Columns, ancil: Columns) -> None:
            for name, values in data.items():
                whole[name][start - own.start :][: len(values)] = values
            ancils[start] = ancil

        self._stream(keep)
        parts = self.ranks.gathered([whole] if own else [])
        in_order = self.ranks.gathered([ancils[start] for start in sorted(ancils)])
        if not parts:
            return None
        data = joined(parts) if len(parts) > 1 else parts[0]
        return representation.ensemble(data, joined(in_order))

    def to_file(self, path: Path) -> None:
        """Each rank writes its own rows. ceci waits for all of them before it names the file."""
        # On every rank, so that all load the compiled loops at the same time.
        data, ancil = self._columns(next(self.catalog.chunks(1, stop=1)))
        copied, representation = self._copied, self.plan.representation

        def create() -> RowFile:
            one_id = np.empty(1, self.catalog.id_dtype())
            ids = dict.fromkeys(id_names(self.catalog.id_column), one_id)
            like = _in_groups(data=data, ancil=ancil | ids | copied.like)
            meta = representation.ensemble(representation.example(), {}).build_tables()["meta"]
            return RowFile(path, len(self.catalog), like, _in_groups(meta=meta))

        def write(start: int, data: Columns, ancil: Columns) -> None:
            encoded = {name: encode_ids(values) for name, values in ancil.items()}
            file.write(start, _in_groups(data=data, ancil=encoded))

        file = self.ranks.from_first(create)
        self._stream(write)
        file.sync()

    @property
    def _own_rows(self) -> range:
        rows, rank, size = len(self.catalog), self.ranks.rank, self.ranks.size
        return range(rows * rank // size, rows * (rank + 1) // size)

    def _columns(self, chunk: Chunk) -> tuple[Columns, Columns]:
        if self.catalog.id_column is None:
            chunk = replace(chunk, ids=chunk.ids + self.first_row)
        return self.plan.columns(chunk, self.catalog.id_column)

    @cached_property
    def _copied(self) -> CopiedColumns:
        names = self.plan.config.keep_cols
        return self.ranks.from_first(lambda: CopiedColumns(self.catalog, names))

    def _stream(self, store: Callable[[int, Columns, Columns], None]) -> None:
        """This thread reads ahead, while each of the others estimates and stores a whole chunk."""
        own, catalog, ranks, copied = self._own_rows, self.catalog, self.ranks, self._copied
        # Chunks are so small that every thread gets one.
        share = STUDENT_ROWS * math.ceil(len(own) / (STUDENT_ROWS * thread_count()))
        size = max(1, min(self.plan.chunk_rows, share))
        chunks = catalog.chunks(size, own.start, own.stop), copied.chunks(catalog.table, size, own)
        title = "Estimating" + ("" if ranks.size == 1 else f" on rank 0 of {ranks.size}")
        with progress(len(own), title, bar=ranks.rank == 0) as advance:

            def work(item: tuple[int, Chunk, Columns]) -> tuple[Ints, list[int], ShallowRows]:
                start, chunk, copies = item
                data, ancil = self._columns(chunk)
                store(start, data, ancil | copies)
                advance(len(chunk.ids))
                shallow = ShallowRows.of(chunk, self.plan.model, ancil["flags"])
                return marker_counts(chunk.photometry), flag_counts(ancil["flags"]), shallow

            counts = ranks.gathered(self.spread(work, zip(own[::size], *chunks, strict=False)))
        if ranks.rank == 0:
            markers, flagged, shallow = zip(*counts, strict=True)
            label, watch = catalog.label, self.watch or DepthWatch(self.plan.model)
            log_marker_counts(np.sum(markers, axis=0), catalog.schema.bands, label)
            watch.add(*shallow)
            report_flags(np.sum(flagged, axis=0), len(catalog), label, watch)


def _in_groups(**groups: Columns) -> Columns:
    """Columns under their paths in qp's HDF5 file."""
    return {f"{group}/{name}": own[name] for group, own in groups.items() for name in own}


def copied_columns(catalog: Catalog, keep_cols: list[str]) -> dict[str, str]:
    """The column for each of `keep_cols`, but for those that the ancil has anyway."""
    names, table = [name for name in keep_cols if name], catalog.table
    if names[1:] and max(map(len, names)) == 1 and len(table.match([], names)) < len(set(names)):
        raise StratLearnError("keep_cols must be a list of column names, not one string.")
    found = table.match(list(dict.fromkeys(names)), remedy="Correct keep_cols, which names it.")
    already = dict.fromkeys(id_names(catalog.id_column), catalog.id_column)
    already |= {"redshift": catalog.redshift_column} if "redshift" in found else {}
    found = {name: column for name, column in found.items() if already.get(name) != column}
    for name in found:
        if name in (*OWN_ANCIL, *ON_REQUEST, *already) or "/" in name:
            raise StratLearnError(
                f"keep_cols names {name!r}, but the ancil has its own use for that name, or "
                "cannot hold its slash. Rename the column."
            )
    return found


def _too_large(integers: np.ndarray) -> bool:
    return max(int(integers.max(initial=0)), -int(integers.min(initial=0))) > LARGEST_EXACT_FLOAT


def _check(name: str, values: np.ndarray, table: Table) -> None:
    if name == ".":
        raise StratLearnError("keep_cols names '.', which HDF5 cannot store. Rename the column.")
    if values.ndim > 1 or values.dtype.kind not in "biufSU":
        remedy = f"Of a vector, name one element, such as {name}[0]."
        if values.dtype.kind in "mM":
            remedy = "Store times as numbers or as text."
        raise StratLearnError(
            f"keep_cols copies one number or text a row, which {name!r} in {table.label} does not "
            f"hold. {remedy}"
        )
