"""Stream a catalogue through a model, each MPI rank taking one stretch of its rows."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import qp
from ceci.config import StageConfig

from stratlearn_z.base._arrays import Columns, joined
from stratlearn_z.base._errors import warn
from stratlearn_z.base._progress import progress
from stratlearn_z.base._threads import Spread
from stratlearn_z.catalog._catalog import (
    Catalog,
    Chunk,
    encode_ids,
    log_marker_counts,
    marker_counts,
)
from stratlearn_z.model._model import Flag, Model, flag_counts
from stratlearn_z.shift._support import POOR_OVERLAP
from stratlearn_z.stages._ensembles import Representation, ancil_columns, id_names
from stratlearn_z.stages._extra_ancil import extra_ancil
from stratlearn_z.stages._fingerprint import FINGERPRINT
from stratlearn_z.stages._inputs import load_fingerprinted
from stratlearn_z.stages._opening import open_catalog
from stratlearn_z.stages._options import overridden
from stratlearn_z.tables._row_file import RowFile

log = logging.getLogger(__name__)

LARGEST_CHUNK_VALUES = 30_000_000  # 120 MB of densities
FEWEST_TO_JUDGE_OVERLAP = 20  # among fewer galaxies, a few odd ones would raise the alarm


@dataclass(frozen=True)
class Plan:
    """What the model and the estimator's options settle, before any catalogue is seen."""

    model: Model
    fingerprint: int
    representation: Representation
    extra_ancil: Callable[[Columns], Columns]
    config: StageConfig

    @classmethod
    def of(cls, stored: Any, config: StageConfig) -> "Plan":
        model, fingerprint = load_fingerprinted(stored)
        model, grid = overridden(model, config)
        representation = Representation(config.qp_representation, grid, config.n_quantiles)
        if representation.name == "quant":
            warn(
                "qp interpolates quantiles quadratically, so its cdf from them is not monotone and "
                "can pass 1. qp_representation='packed' is as small, and qp reads it rightly."
            )
        if config.use_teacher:
            model = replace(model, student=None)
        return cls(model, fingerprint, representation, extra_ancil(config, grid), config)

    def open(self, data: Any, *, check: bool) -> Catalog:
        return open_catalog(data, self.model, self.config, check=check)

    def columns(self, chunk: Chunk, id_column: str | None, spread: Spread) -> Columns:
        """A chunk's estimates, named as in the file: data/... and ancil/..."""
        estimates = self.model.estimate(chunk.photometry, self.representation.grid, spread)
        ancil = ancil_columns(estimates, chunk, id_names(id_column)) | self.extra_ancil(estimates)
        ancil[FINGERPRINT] = np.full(len(chunk.ids), self.fingerprint, np.uint32)
        groups = {"data": self.representation.data(estimates["density"], spread), "ancil": ancil}
        return {f"{group}/{name}": own[name] for group, own in groups.items() for name in own}


@dataclass(frozen=True)
class Estimation:
    plan: Plan
    catalog: Catalog
    spread: Spread
    comm: Any  # an MPI communicator, or None
    first_row: int = 0  # the number of the catalogue's first row, if it continues another

    def to_memory(self) -> qp.Ensemble | None:
        """The whole ensemble on rank 0."""
        parts = [columns for _, columns in self._own_chunks()]
        if self.comm is not None:
            parts = [part for own in self.comm.gather(parts) or () for part in own]
        return self.plan.representation.ensemble(joined(parts)) if parts else None

    def to_file(self, path: Path) -> None:
        file = self._create(path) if self.comm is None or self.comm.rank == 0 else None
        file = file if self.comm is None else self.comm.bcast(file)
        assert file is not None
        for start, columns in self._own_chunks():
            file.write(start, {name: encode_ids(values) for name, values in columns.items()})
        file.sync()
        if self.comm is not None:
            self.comm.Barrier()

    def _create(self, path: Path) -> RowFile:
        like = self._columns(next(self.catalog.chunks(1, stop=1)))
        ids = np.empty(1, self.catalog.id_dtype())
        like |= {f"ancil/{name}": ids for name in id_names(self.catalog.id_column)}
        return RowFile.create(path, len(self.catalog), like, self.plan.representation.metadata())

    def _columns(self, chunk: Chunk) -> Columns:
        if self.catalog.id_column is None:
            chunk = replace(chunk, ids=chunk.ids + self.first_row)
        return self.plan.columns(chunk, self.catalog.id_column, self.spread)

    def _own_chunks(self) -> Iterator[tuple[int, Columns]]:
        rank, size = (0, 1) if self.comm is None else (self.comm.rank, self.comm.size)
        start, stop = (len(self.catalog) * edge // size for edge in (rank, rank + 1))
        largest = LARGEST_CHUNK_VALUES // self.plan.representation.grid.size
        chunk_size = min(self.plan.config.chunk_size, largest)
        markers = np.zeros((2, len(self.catalog.schema.bands)), dtype=np.int64)
        flagged = np.zeros(len(Flag), dtype=np.int64)
        title = "Estimating" if size == 1 else f"Estimating on rank 0 of {size}"
        with progress(stop - start, title, bar=rank == 0) as advance:
            for chunk in self.catalog.chunks(chunk_size, start, stop):
                columns = self._columns(chunk)
                yield start, columns
                start += len(chunk.ids)
                markers += marker_counts(chunk.photometry)
                flagged += flag_counts(columns["ancil/flags"])
                advance(len(chunk.ids))
        if self.comm is not None:
            markers, flagged = self.comm.allreduce(markers), self.comm.allreduce(flagged)
        if rank == 0:
            log_marker_counts(markers, self.catalog.schema.bands, self.catalog.label)
            self._report_flags(dict(zip(Flag, flagged / len(self.catalog), strict=True)))

    def _report_flags(self, share: dict[Flag, float]) -> None:
        log.info("Flags: " + ", ".join(f"{flag.value} on {share[flag]:.1%}" for flag in Flag) + ".")
        lost = share[Flag.OUTSIDE_SUPPORT] + share[Flag.NO_PHOTOMETRY]
        if lost > POOR_OVERLAP and len(self.catalog) >= FEWEST_TO_JUDGE_OVERLAP:
            warn(
                f"{lost:.0%} of {self.catalog.label} lies outside the source's support (flag 4) or "
                "has no photometry (flag 8), so it barely overlaps the source. Check that its "
                "bands, their order, zero points and markers are the model's."
            )
