"""Stream a catalogue through a model, each MPI rank taking one stretch of its rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import qp

from stratlearn_z.base import Columns, Ints, Spread, joined, progress, room_for, thread_count
from stratlearn_z.catalog import Catalog, Chunk, encode_ids, log_marker_counts, marker_counts
from stratlearn_z.model import STUDENT_ROWS, flag_counts
from stratlearn_z.stages._copied_columns import CopiedColumns
from stratlearn_z.stages._estimator_plan import Plan, id_names
from stratlearn_z.stages._flag_warnings import DepthWatch, ShallowRows, report_flags
from stratlearn_z.stages._stage import Ranks
from stratlearn_z.tables import RowFile


@dataclass(frozen=True)
class Estimation:
    plan: Plan
    catalog: Catalog
    spread: Spread
    ranks: Ranks
    first_row: int = 0  # the number of the catalogue's first row, if it continues another
    watch: DepthWatch | None = None  # that other catalogue's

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

        self._stream(keep, self._copied_columns())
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
        copied = self._copied_columns()

        def create() -> RowFile:
            one_id = np.empty(1, self.catalog.id_dtype())
            ids = dict.fromkeys(id_names(self.catalog.id_column), one_id)
            like = _in_groups(data=data, ancil=ancil | ids | copied.like)
            metadata = _in_groups(meta=self.plan.representation.metadata())
            return RowFile(path, len(self.catalog), like, metadata)

        def write(start: int, data: Columns, ancil: Columns) -> None:
            encoded = {name: encode_ids(values) for name, values in ancil.items()}
            file.write(start, _in_groups(data=data, ancil=encoded))

        file = self.ranks.from_first(create)
        self._stream(write, copied)
        file.sync()

    @property
    def _own_rows(self) -> range:
        rows, rank, size = len(self.catalog), self.ranks.rank, self.ranks.size
        return range(rows * rank // size, rows * (rank + 1) // size)

    def _columns(self, chunk: Chunk) -> tuple[Columns, Columns]:
        if self.catalog.id_column is None:
            chunk = replace(chunk, ids=chunk.ids + self.first_row)
        return self.plan.columns(chunk, self.catalog.id_column)

    def _copied_columns(self) -> CopiedColumns:
        names = self.plan.config.keep_cols
        return self.ranks.from_first(lambda: CopiedColumns.of(self.catalog, names))

    def _stream(
        self, store: Callable[[int, Columns, Columns], None], copied: CopiedColumns
    ) -> None:
        """This thread reads ahead, while each of the others estimates and stores a whole chunk."""
        own, catalog, ranks = self._own_rows, self.catalog, self.ranks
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
