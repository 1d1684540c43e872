"""Tomographic bins, into which the target's galaxies go by their own estimates."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Bools, Columns, Floats, Ints, blocks, progress
from stratlearn_z.density import Grid
from stratlearn_z.model import Flag, Model
from stratlearn_z.tomography._tally import Summary, Tally

NO_BIN = -99  # RAIL's convention
DEFAULT_BINS = 5  # as LSST-DESC plans for its weak-lensing sources
MAX_BINS = 100  # beyond this, an option is surely a slip
QUANTILE_CELLS = 2**20  # equal-count edges are found to within one of these
NEVER_BINNED = Flag.NO_PHOTOMETRY | Flag.FAILS_CUT


@dataclass(frozen=True)
class Binning:
    n_bins: int | None = None
    bin_edges: Sequence[float] = ()
    bin_by: str = "zmean"

    def __post_init__(self) -> None:
        if self.bin_by not in ("zmean", "zmode", "probability"):
            raise StratLearnError(
                f"bin_by={self.bin_by!r}: choose 'zmean', 'zmode' or 'probability'."
            )
        if "," in self.bin_edges:  # ceci turned a string into its letters
            raise StratLearnError("bin_edges must be a list of redshifts, not one string.")
        edges = np.asarray(self.bin_edges, dtype=float)  # the command line gives text
        if len(edges) and (len(edges) < 2 or not np.all(np.diff(edges) > 0)):
            raise StratLearnError(f"bin_edges={self.bin_edges}: give two or more rising redshifts.")
        if len(edges) and self.n_bins not in (None, len(edges) - 1):
            raise StratLearnError(
                f"n_bins={self.n_bins}, but bin_edges makes {len(edges) - 1} bins. Give only one."
            )
        if not 1 <= self.count <= MAX_BINS:
            raise StratLearnError(f"n_bins={self.count}: choose 1 to {MAX_BINS}.")

    @property
    def count(self) -> int:
        if len(self.bin_edges):
            return len(self.bin_edges) - 1
        return DEFAULT_BINS if self.n_bins is None else self.n_bins

    def edges(
        self, grid: Grid, points: Iterable[Floats], weights: Iterable[Floats | float] | None = None
    ) -> Floats:
        """The given edges, or those of equal weights among the chunks of point estimates."""
        if len(self.bin_edges):
            return np.asarray(self.bin_edges, dtype=float)
        fine = Grid(grid.zmin, grid.zmax, QUANTILE_CELLS + 1)
        counts, galaxies = np.zeros(QUANTILE_CELLS), 0
        for z, weight in zip(points, weights or repeat(1.0), strict=False):
            np.add.at(counts, fine.locate(z.astype(float))[0], weight)
            galaxies += int(np.count_nonzero(np.broadcast_to(weight, z.shape)))
        if galaxies < self.count:
            raise StratLearnError(
                f"Only {galaxies} galaxies can be binned, fewer than n_bins={self.count}."
            )
        if not counts.sum() > 0:
            raise StratLearnError(
                f"The weights add up to {counts.sum():g}, but bins of equal weight need a positive "
                "total. Check the column that phot_weightcol names."
            )
        wanted = np.arange(1, self.count) * counts.sum() / self.count
        # Negative weights make the running total dip, so an edge is where it first gets there.
        inner = fine.nodes[np.searchsorted(np.maximum.accumulate(counts.cumsum()), wanted) + 1]
        return np.array([grid.zmin, *inner, grid.zmax])


def assign_bins(edges: Floats, z: Floats) -> Ints:
    """A bin holds its lower edge, and the last one its upper edge too."""
    index = np.minimum(np.searchsorted(edges, z, side="right") - 1, len(edges) - 2)
    return np.where((z >= edges[0]) & (z <= edges[-1]), index, NO_BIN)


def likeliest_bins(edges: Floats, grid: Grid, density: Floats) -> Ints:
    """The bin that holds most of each density; none if more lies below them all, or above."""
    # The cdf is linear in the density, so that of each node alone serves for every galaxy.
    cell, part = grid.locate(edges)
    nodes = np.arange(grid.size)[:, None]
    whole_cells = ((nodes < cell) * 1.0 + ((nodes > 0) & (nodes <= cell))) / 2
    last_cell = (nodes == cell) * (part - part**2 / 2) + (nodes == cell + 1) * part**2 / 2
    cdf = density @ (whole_cells + last_cell) * grid.step
    index = np.diff(cdf, axis=1, prepend=0, append=1).argmax(axis=1) - 1
    return np.where((index >= 0) & (index < len(edges) - 1), index, NO_BIN)


class OwnBins:
    """Finds the edges at once. `assignments` then fills the tally, from which `summary` follows."""

    def __init__(
        self,
        tally: Tally,
        binning: Binning,
        *,
        exclude_unsupported: bool,
        chunk_size: int,
    ) -> None:
        self._tally, self._binning = tally, binning
        self._excluded = int(NEVER_BINNED | Flag.OUTSIDE_SUPPORT * exclude_unsupported)
        self._chunks = blocks(len(tally.estimates), chunk_size)
        self._edges = binning.edges(
            tally.estimates.grid,
            map(self._points, self._chunks),
            (tally.weights(rows, self._listed(rows)) for rows in self._chunks),
        )

    def assignments(self) -> Iterator[tuple[slice, Ints]]:
        """Each chunk's rows, and their bins."""
        tally, estimates = self._tally, self._tally.estimates
        with progress(len(estimates), "Binning") as advance:
            for rows in self._chunks:
                density = estimates.densities(rows)
                if self._binning.bin_by == "probability":
                    index = likeliest_bins(self._edges, estimates.grid, density)
                else:
                    index = assign_bins(self._edges, self._points(rows))
                listed = self._listed(rows)
                index[~listed] = NO_BIN
                members, weight = index[:, None] == tally.labels, tally.weights(rows, listed)
                tally.add(rows, density=density, members=members, weight=weight, listed=listed)
                yield rows, index
                advance(len(index))

    def summary(self, model: Model) -> Summary:
        bin_by = self._binning.bin_by

        def rule(columns: Columns) -> Bools:
            return assign_bins(self._edges, columns[bin_by])[:, None] == self._tally.labels

        # The model keeps no densities of its source.
        summary = self._tally.summary(model, None if bin_by == "probability" else rule)
        edges = {"bin_zmin": self._edges[:-1], "bin_zmax": self._edges[1:]}
        return replace(summary, figures=summary.figures | edges)

    def _points(self, rows: slice) -> Floats:
        name = "zmode" if self._binning.bin_by == "zmode" else "zmean"
        return self._tally.estimates.column(name, rows)

    def _listed(self, rows: slice) -> Bools:
        return self._tally.estimates.column("flags", rows) & self._excluded == 0
