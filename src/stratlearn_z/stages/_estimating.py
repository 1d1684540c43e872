"""Stream a catalogue through a model, each MPI rank taking one stretch of its rows."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import qp

from stratlearn_z._errors import warn
from stratlearn_z.base import Columns, Ints, Spread, joined, progress, room_for, thread_count
from stratlearn_z.catalog import Catalog, Chunk, encode_ids, log_marker_counts, marker_counts
from stratlearn_z.model import STUDENT_ROWS, Flag, flag_counts
from stratlearn_z.shift import POOR_OVERLAP
from stratlearn_z.stages._estimator_plan import Plan, id_names
from stratlearn_z.stages._kept import KeptColumns
from stratlearn_z.stages._shallow_rows import DepthWatch, ShallowRows
from stratlearn_z.tables import RowFile

log = logging.getLogger(__name__)

# 24 MB of densities a thread. Beyond 32 MB, malloc would fetch fresh pages for every chunk.
LARGEST_CHUNK_VALUES = 6_000_000
FEWEST_TO_JUDGE_OVERLAP = 20  # among fewer galaxies, a few odd ones would raise the alarm


@dataclass(frozen=True)
class Estimation:
    plan: Plan
    catalog: Catalog
    spread: Spread
    comm: Any  # an MPI communicator, or None
    first_row: int = 0  # the number of the catalogue's first row, if it continues another
    watch: DepthWatch | None = None  # that other catalogue's

    def to_memory(self) -> qp.Ensemble | None:
        """The whole ensemble on rank 0."""
        own = self._own_rows
        # The densities go straight to their place: fresh memory is slow, and joining doubles it.
        example = self.plan.representation.example()
        data = {name: room_for(len(own), values) for name, values in example.items()}
        ancil: dict[int, Columns] = {}

        def keep(start: int, columns: Columns) -> None:
            for name, whole in data.items():
                whole[start - own.start :][: len(columns[name])] = columns[name]
            ancil[start] = {name: columns[name] for name in columns if name not in data}

        self._stream(keep, self._kept())
        parts = self._gathered([data | joined([ancil[i] for i in sorted(ancil)])] if ancil else [])
        if not parts:
            return None
        return self.plan.representation.ensemble(joined(parts) if len(parts) > 1 else parts[0])

    def to_file(self, path: Path) -> None:
        # On every rank, so that all load the compiled loops at the same time.
        like, file = self._columns(next(self.catalog.chunks(1, stop=1))), None
        kept = self._kept()
        if self._rank == 0:
            ids = np.empty(1, self.catalog.id_dtype())
            like |= {f"ancil/{name}": ids for name in id_names(self.catalog.id_column)}
            like |= {f"ancil/{name}": row for name, row in kept.like.items()}
            metadata = self.plan.representation.metadata()
            file = RowFile.create(path, len(self.catalog), like, metadata)
        file = file if self.comm is None else self.comm.bcast(file)
        assert file is not None

        def write(start: int, columns: Columns) -> None:
            file.write(start, {name: encode_ids(values) for name, values in columns.items()})

        self._stream(write, kept)
        file.sync()
        if self.comm is not None:
            self.comm.Barrier()

    @property
    def _rank(self) -> int:
        return 0 if self.comm is None else self.comm.rank

    @property
    def _own_rows(self) -> range:
        size = 1 if self.comm is None else self.comm.size
        return range(*(len(self.catalog) * edge // size for edge in (self._rank, self._rank + 1)))

    def _gathered(self, own: list[Any]) -> list[Any]:
        """Every rank's items on rank 0, and none on the others."""
        return own if self.comm is None else [*chain(*self.comm.gather(own) or ())]

    def _columns(self, chunk: Chunk) -> Columns:
        if self.catalog.id_column is None:
            chunk = replace(chunk, ids=chunk.ids + self.first_row)
        return self.plan.columns(chunk, self.catalog.id_column)

    def _own_chunks(self, kept: KeptColumns) -> Iterator[tuple[int, Chunk, Columns]]:
        """Each with its first row and kept columns, and so small that every thread gets one."""
        own, largest = self._own_rows, LARGEST_CHUNK_VALUES // self.plan.representation.grid.size
        share = STUDENT_ROWS * math.ceil(len(own) / (STUDENT_ROWS * thread_count()))
        size = max(1, min(self.plan.config.chunk_size, largest, share))
        chunks = self.catalog.chunks(size, own.start, own.stop)
        return zip(own[::size], chunks, kept.chunks(self.catalog.table, size, own), strict=False)

    def _kept(self) -> KeptColumns:
        """Rank 0 finds their types for all."""
        kept = KeptColumns.of(self.catalog, self.plan.config.keep_cols) if self._rank == 0 else None
        kept = kept if self.comm is None else self.comm.bcast(kept)
        assert kept is not None
        return kept

    def _stream(self, store: Callable[[int, Columns], None], kept: KeptColumns) -> None:
        """This thread reads ahead, while each of the others estimates and stores a whole chunk."""
        title = "Estimating" + ("" if self.comm is None else f" on rank 0 of {self.comm.size}")
        with progress(len(self._own_rows), title, bar=self._rank == 0) as advance:

            def work(item: tuple[int, Chunk, Columns]) -> tuple[Ints, Ints, ShallowRows]:
                start, chunk, copied = item
                columns = self._columns(chunk) | copied
                store(start, columns)
                advance(len(chunk.ids))
                flagged = np.array(flag_counts(columns["ancil/flags"]))
                shallow = ShallowRows.of(chunk, self.plan.model, columns["ancil/flags"])
                return marker_counts(chunk.photometry), flagged, shallow

            counts = self._gathered(self.spread(work, self._own_chunks(kept)))
        if self._rank == 0:
            markers, flagged, shallow = zip(*counts, strict=True)
            label, watch = self.catalog.label, self.watch or DepthWatch(self.plan.model)
            log_marker_counts(np.sum(markers, axis=0), self.catalog.schema.bands, label)
            watch.add(*shallow)
            report_flags(np.sum(flagged, axis=0), len(self.catalog), label, watch)


def flag_shares(counts: Ints, rows: int) -> dict[Flag, float]:
    """Flag 16's is of all rows, and the others' are of those that pass the cut, as in the fit."""
    count = dict(zip(Flag, counts, strict=True))
    believed = max(rows - count[Flag.FAILS_CUT], 1)
    return {flag: count[flag] / (rows if flag is Flag.FAILS_CUT else believed) for flag in Flag}


def report_flags(counts: Ints, rows: int, label: str, watch: DepthWatch) -> None:
    """Log each flag's share, and warn of lost rows. `counts` is as from `flag_counts`."""
    share = flag_shares(counts, rows)
    believed = round(rows * (1 - share[Flag.FAILS_CUT]))
    log.info("Flags: " + ", ".join(f"{flag.value} on {share[flag]:.1%}" for flag in Flag) + ".")
    watch.warn_once(label)
    if believed == 0:
        warn(
            f"target_cut keeps no row of {label}, so every row has flag 16 and none can be binned. "
            "The cut names the rows to believe: loosen it, or give target_cut=none."
        )
    lost = share[Flag.OUTSIDE_SUPPORT] + share[Flag.NO_PHOTOMETRY]
    unexplained = lost - watch.share_warned_of  # shallow rows have another remedy
    if unexplained > POOR_OVERLAP and believed >= FEWEST_TO_JUDGE_OVERLAP:
        warn(
            f"{lost:.0%} of {label} rests on extrapolation (flag 4) or has no "
            "photometry (flag 8), so it barely overlaps the source. Check that its bands, their "
            "order, zero points and markers are the model's."
        )
