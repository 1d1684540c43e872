"""Stream the estimator's output into bins, and turn the bins' sums into RAIL's n(z) ensembles."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import qp

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Bools, Columns, Floats, blocks, progress
from stratlearn_z.density import Grid
from stratlearn_z.model import Flag, Model
from stratlearn_z.stages._stored_estimates import StoredEstimates
from stratlearn_z.tomography import (
    NO_BIN,
    TERMS,
    Binning,
    BinSums,
    assign_bins,
    covariance,
    estimate_bin,
    warn_if_untrusted,
)

LARGEST_OUTPUT_VALUES = 100_000_000  # 800 MB of realisations
UNSUPPORTED = int(Flag.OUTSIDE_SUPPORT | Flag.NO_PHOTOMETRY)


@dataclass
class Stacks:
    """The sums over each bin's estimates, however the bins were made."""

    estimates: StoredEstimates
    labels: Sequence[int]  # each bin's `bin_idx`
    n_samples: int
    output_grid: Grid

    def __post_init__(self) -> None:
        size = self.estimates.grid.size
        most = LARGEST_OUTPUT_VALUES // (len(self.labels) * max(size, self.output_grid.size))
        if not 1 <= self.n_samples <= most:
            raise StratLearnError(f"n_samples={self.n_samples}: choose 1 to {most} for these bins.")
        self._sums = [BinSums(np.zeros(size)) for _ in self.labels]

    def add(self, rows: slice, groups: list[Bools]) -> None:
        """`groups` marks each bin's galaxies among `rows`."""
        zmean, zstd, flags = (self.estimates.column(n, rows) for n in ("zmean", "zstd", "flags"))
        stacks = self.estimates.stacks(rows, groups)
        for sums, own, stack in zip(self._sums, groups, stacks, strict=True):
            sums.add(stack, zmean[own], zstd[own], flags[own] & UNSUPPORTED > 0)

    def ensembles(
        self, model: Model, of_source: Floats, of_probe: Floats, rngs: list[np.random.Generator],
        seed: int,
    ) -> tuple[qp.Ensemble, qp.Ensemble]:  # fmt: skip
        """The best n(z) of each bin and its realisations.

        `of_source` and `of_probe` are memberships, of shape (bins, the model's galaxies).
        """
        grid, source, probe, bins = self.estimates.grid, model.source, model.target.probe, []
        # They depend on the seed alone, so that bins made by separate stages share them too.
        deviates = np.random.default_rng([seed, 2**31]).standard_normal((self.n_samples, TERMS))
        for j, (label, sums) in enumerate(zip(self.labels, self._sums, strict=True)):
            bins.append(
                estimate_bin(
                    grid, sums, source, of_source[j], deviates, rngs[j], probe, of_probe[j]
                )
            )
            warn_if_untrusted(label, sums, bins[-1])
        density, index = np.array([own.density for own in bins]), np.array(self.labels)
        counts = np.array([sums.count for sums in self._sums])
        mean, std = np.where(counts > 0, grid.moments(density), np.nan)
        single = {
            "bin_idx": index,
            "n_objects": counts,
            "zmean": mean,
            "zmean_err": np.array([own.zmean_err for own in bins]),
            "zmean_cov": covariance(bins),
            "trusted": np.array([not own.doubt for own in bins]),
            "zstd": std,
            "n_eff_source": np.array([own.effective_source for own in bins]),
        }
        samples = {
            "bin_idx": index.repeat(self.n_samples),
            "i_realization": np.tile(np.arange(self.n_samples), len(bins)),
        }
        realisations = np.vstack([own.realisations for own in bins])
        return self._ensemble(density, single), self._ensemble(realisations, samples)

    def _ensemble(self, density: Floats, ancil: Columns) -> qp.Ensemble:
        grid = self.output_grid
        if grid != self.estimates.grid:
            density = grid.closed(self.estimates.grid.resampled(density, grid))
        return qp.Ensemble(qp.interp, {"xvals": grid.nodes, "yvals": density}, ancil)


@dataclass
class Summary:
    """Bins in `zmean`, and their n(z)."""

    estimates: StoredEstimates
    binning: Binning
    excluded_flags: int
    chunk_size: int
    n_samples: int

    def __post_init__(self) -> None:
        grid, self._labels = self.estimates.grid, range(self.binning.count)
        self._stacks = Stacks(self.estimates, self._labels, self.n_samples, grid)
        self._chunks = blocks(len(self.estimates), self.chunk_size)
        zmeans = (self.estimates.column("zmean", rows)[self._kept(rows)] for rows in self._chunks)
        self._edges = self.binning.edges(grid, zmeans)

    def assignments(self) -> Iterator[tuple[int, Columns]]:
        """Each chunk's first row and its part of the bin table. This pass also fills the bins."""
        with progress(len(self.estimates), "Binning") as advance:
            for rows in self._chunks:
                zmean = self.estimates.column("zmean", rows)
                index = np.where(self._kept(rows), assign_bins(self._edges, zmean), NO_BIN)
                self._stacks.add(rows, [index == j for j in self._labels])
                yield rows.start, self.estimates.ids(rows) | {"tomo_bin_index": index}
                advance(len(index))

    def ensembles(self, model: Model, seed: int) -> tuple[qp.Ensemble, qp.Ensemble]:
        """The best n(z) of each bin and its realisations, once `assignments` has run through."""
        probe, rngs = model.target.probe, [np.random.default_rng(seed)] * len(self._labels)
        of_source = self._members(model.source.zmean)
        of_probe = self._members(probe.zmean if probe else np.empty(0))
        single, samples = self._stacks.ensembles(model, of_source, of_probe, rngs, seed)
        single.add_to_ancil({"bin_zmin": self._edges[:-1], "bin_zmax": self._edges[1:]})
        return single, samples

    def _members(self, zmean: Floats) -> Floats:
        index = assign_bins(self._edges, zmean)
        return np.array([index == j for j in self._labels], dtype=float)

    def _kept(self, rows: slice) -> Bools:
        return self.estimates.column("flags", rows) & self.excluded_flags == 0
