"""One pass over the target's estimates, and from it each bin's sums and members."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Bools, Columns, Floats, joined
from stratlearn_z.density import Grid
from stratlearn_z.model import Flag, Model
from stratlearn_z.tomography._bins import checked_weights
from stratlearn_z.tomography._matching import MATCHING_ROWS, SHARED_COLUMNS, membership
from stratlearn_z.tomography._summary import Summary, bin_of, records_of, summarized
from stratlearn_z.tomography._sums import BinSums
from stratlearn_z.tomography.nz._members import Bin

LARGEST_OUTPUT_VALUES = 100_000_000  # 400 MB of realisations
UNSUPPORTED = int(Flag.OUTSIDE_SUPPORT | Flag.NO_PHOTOMETRY)


def check_size(n_bins: int, n_samples: int, grid: Grid) -> None:
    most = LARGEST_OUTPUT_VALUES // (n_bins * grid.size)
    if not 1 <= n_samples <= most:
        raise StratLearnError(f"n_samples={n_samples}: choose 1 to {most} for these bins.")


class Estimates(Protocol):
    """The target's estimates, of which only the rows that are asked for are read."""

    @property
    def grid(self) -> Grid: ...

    @property
    def ancil(self) -> Mapping[str, Any]: ...

    def __len__(self) -> int: ...

    def column(self, name: str, rows: slice) -> Any: ...

    def densities(self, rows: slice) -> Floats: ...


class Tally:
    """Each bin's sums, and a sample of the target to match the model's galaxies to.

    `labels` number the bins, and `weights` reads any rows' weights.
    """

    def __init__(
        self,
        estimates: Estimates,
        labels: Sequence[int],
        *,
        weights: Callable[[slice], Any] | None,
        n_samples: int,
        seed: int,
    ) -> None:
        check_size(len(labels), n_samples, estimates.grid)
        self.estimates, self.labels = estimates, labels
        self._n_samples, self._seed = n_samples, seed
        self.sums = [BinSums(np.zeros(estimates.grid.size)) for _ in labels]
        self._shared = [name for name in SHARED_COLUMNS if name in estimates.ancil]
        self._rng = np.random.default_rng(seed)
        self._sample: list[Columns] = []
        self._weights = weights

    def weights(self, rows: slice, binned: Bools) -> Floats:
        """These rows' weights. Those that are not `binned` need have none, and get 0."""
        given = self._weights(rows) if self._weights else np.ones(len(binned))
        return checked_weights(given, binned & self._believed(rows), rows.start)

    def add(
        self,
        rows: slice,
        *,
        density: Floats,
        members: Bools,
        weight: Floats,
        listed: Bools | bool = True,
    ) -> None:
        """`members` has a row for each of these galaxies, and a column for each bin.

        Those that are not `listed` count as if the target had never held them.
        """
        columns = {name: self.estimates.column(name, rows) for name in self._shared}
        outside = self.estimates.column("flags", rows) & UNSUPPORTED > 0
        believed = self._believed(rows) & listed
        members = members & believed[:, None]
        for sums, own in zip(self.sums, members.T, strict=True):
            sums.add(
                weight=weight[own],
                density=density[own],
                zmean=columns["zmean"][own],
                zstd=columns["zstd"][own],
                outside=outside[own],
            )
        drawn = believed & (self._rng.random(len(weight)) < MATCHING_ROWS / len(self.estimates))
        columns |= {"members": members, "weight": weight}
        self._sample.append({name: values[drawn] for name, values in columns.items()})

    def bins(self, model: Model, rule: Callable[[Columns], Bools] | None = None) -> list[Bin]:
        """`rule` gives any galaxies' `members`, if the `SHARED_COLUMNS` settle them."""
        target, records = joined(self._sample), records_of(model)
        known = joined([{name: getattr(own, name) for name in self._shared} for own in records])
        ends, chances = np.cumsum([len(own.zmean) for own in records]), rule and rule(known)
        bins = []
        for j, (label, sums) in enumerate(zip(self.labels, self.sums, strict=True)):
            members = membership(
                target,
                known,
                in_bin=target["members"][:, j],
                weight=target["weight"],
                chance=None if chances is None else chances[:, j].astype(float),
            )
            bins.append(
                bin_of(label, sums, model, self.estimates.grid, np.split(members, ends[:-1]))
            )
        return bins

    def summary(self, model: Model, rule: Callable[[Columns], Bools] | None = None) -> Summary:
        weighted, bins = self._weights is not None, self.bins(model, rule)
        return summarized(bins, n_samples=self._n_samples, seed=self._seed, weighted=weighted)

    def _believed(self, rows: slice) -> Bools:
        return self.estimates.column("flags", rows) & int(Flag.FAILS_CUT) == 0
