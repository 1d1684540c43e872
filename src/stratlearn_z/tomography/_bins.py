"""Tomographic bins in `zmean`, and running sums over the target galaxies in each."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Bools, Floats, Ints
from stratlearn_z.density import Grid

NO_BIN = -99  # RAIL's convention
DEFAULT_BINS = 5  # as LSST-DESC plans for its weak-lensing sources
MAX_BINS = 100  # beyond this, an option is surely a slip
QUANTILE_CELLS = 2**20  # equal-count edges are found to within one of these


@dataclass(frozen=True)
class Binning:
    n_bins: int | None = None
    bin_edges: Sequence[float] = ()

    def __post_init__(self) -> None:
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

    def edges(self, grid: Grid, zmeans: Iterable[Floats]) -> Floats:
        """The given edges, or those of equal counts among the chunks of `zmeans`."""
        if len(self.bin_edges):
            return np.asarray(self.bin_edges, dtype=float)
        fine = Grid(grid.zmin, grid.zmax, QUANTILE_CELLS + 1)
        counts = np.zeros(QUANTILE_CELLS, dtype=np.int64)
        for zmean in zmeans:
            np.add.at(counts, fine.locate(zmean.astype(float))[0], 1)
        if counts.sum() < self.count:
            raise StratLearnError(
                f"Only {counts.sum()} galaxies can be binned, fewer than n_bins={self.count}."
            )
        wanted = np.arange(1, self.count) * counts.sum() / self.count
        inner = fine.nodes[np.searchsorted(counts.cumsum(), wanted) + 1]
        return np.array([grid.zmin, *inner, grid.zmax])


def assign_bins(edges: Floats, zmean: Floats) -> Ints:
    """A bin holds its lower edge, and the last one its upper edge too."""
    index = np.minimum(np.searchsorted(edges, zmean, side="right") - 1, len(edges) - 2)
    return np.where((zmean >= edges[0]) & (zmean <= edges[-1]), index, NO_BIN)


@dataclass
class BinSums:
    """Sums over one bin's target galaxies."""

    density: Floats
    count: int = 0
    zmean: float = 0.0
    variance: float = 0.0
    outside: int = 0
    outside_zstd: float = 0.0

    def add(self, density_sum: Floats, zmean: Floats, zstd: Floats, outside: Bools) -> None:
        self.density += density_sum
        self.count += len(zmean)
        self.zmean += zmean.sum(dtype=float)
        self.variance += np.square(zstd, dtype=float).sum()
        self.outside += outside.sum()
        self.outside_zstd += zstd[outside].sum(dtype=float)
