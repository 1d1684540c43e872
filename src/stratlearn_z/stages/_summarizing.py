"""Stream the estimator's output into bins, and turn the bins' sums into RAIL's n(z) ensembles."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import qp

from stratlearn_z.base._arrays import Bools, Columns
from stratlearn_z.base._errors import StratLearnError
from stratlearn_z.base._progress import progress
from stratlearn_z.base._threads import blocks
from stratlearn_z.model._model import Flag
from stratlearn_z.model._records import SourceRecord
from stratlearn_z.stages._stored_estimates import StoredEstimates
from stratlearn_z.tomography._bins import NO_BIN, Binning, BinSums, assign_bins
from stratlearn_z.tomography._nz import estimate_bin, warn_if_thin

LARGEST_OUTPUT_VALUES = 100_000_000


@dataclass
class Summary:
    estimates: StoredEstimates
    binning: Binning
    excluded_flags: int
    chunk_size: int
    n_samples: int

    def __post_init__(self) -> None:
        grid = self.estimates.grid
        most = LARGEST_OUTPUT_VALUES // (self.binning.count * grid.size)
        if not 1 <= self.n_samples <= most:
            raise StratLearnError(f"n_samples={self.n_samples}: choose 1 to {most} for these bins.")
        self._chunks = blocks(len(self.estimates), self.chunk_size)
        zmeans = (self.estimates.column("zmean", rows)[self._kept(rows)] for rows in self._chunks)
        self._edges = self.binning.edges(grid, zmeans)
        self._sums = [BinSums(np.zeros(grid.size)) for _ in range(self.binning.count)]

    def assignments(self) -> Iterator[tuple[int, Columns]]:
        """Each chunk's first row and its part of the bin table. This pass also fills the bins."""
        with progress(len(self.estimates), "Binning") as advance:
            for rows in self._chunks:
                zmean, zstd, flags = (
                    self.estimates.column(n, rows) for n in ("zmean", "zstd", "flags")
                )
                index = np.where(self._kept(rows), assign_bins(self._edges, zmean), NO_BIN)
                groups = [index == j for j in range(self.binning.count)]
                stacks = self.estimates.stacks(rows, groups)
                for sums, own, stack in zip(self._sums, groups, stacks, strict=True):
                    sums.add(stack, zmean[own], zstd[own], flags[own] & Flag.OUTSIDE_SUPPORT > 0)
                yield rows.start, self.estimates.ids(rows) | {"tomo_bin_index": index}
                advance(len(index))

    def ensembles(self, source: SourceRecord, seed: int) -> tuple[qp.Ensemble, qp.Ensemble]:
        """The best n(z) of each bin and its realisations, once `assignments` has run through."""
        grid, rng = self.estimates.grid, np.random.default_rng(seed)
        source_bin, bins = assign_bins(self._edges, source.zmean), []
        for j, sums in enumerate(self._sums):
            bins.append(estimate_bin(grid, sums, source, source_bin == j, self.n_samples, rng))
            warn_if_thin(j, sums, bins[-1])
        density, index = np.array([own.density for own in bins]), np.arange(len(bins))
        counts = np.array([sums.count for sums in self._sums])
        mean, std = np.where(counts > 0, grid.moments(density), np.nan)
        single = {
            "bin_idx": index,
            "n_objects": counts,
            "zmean": mean,
            "zmean_err": np.array([own.zmean_err for own in bins]),
            "zstd": std,
            "n_eff_source": np.array([own.effective_source for own in bins]),
            "bin_zmin": self._edges[:-1],
            "bin_zmax": self._edges[1:],
        }
        samples = {
            "bin_idx": index.repeat(self.n_samples),
            "i_realization": np.tile(np.arange(self.n_samples), len(bins)),
        }
        realisations = np.vstack([own.realisations for own in bins])
        return (
            qp.Ensemble(qp.interp, {"xvals": grid.nodes, "yvals": density}, single),
            qp.Ensemble(qp.interp, {"xvals": grid.nodes, "yvals": realisations}, samples),
        )

    def _kept(self, rows: slice) -> Bools:
        return self.estimates.column("flags", rows) & self.excluded_flags == 0
