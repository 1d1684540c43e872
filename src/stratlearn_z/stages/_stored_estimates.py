"""The estimator's output read back in chunks, from memory or from its HDF5 file."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import h5py
import numpy as np
import qp

from stratlearn_z.base._arrays import Bools, Columns, Floats
from stratlearn_z.base._errors import StratLearnError
from stratlearn_z.base._paths import expanded
from stratlearn_z.catalog._catalog import encode_ids
from stratlearn_z.density._grid import Grid
from stratlearn_z.stages._ensembles import OWN_ANCIL

_REMEDY = "Pass the ensemble that StratLearnEstimator wrote."


@dataclass(frozen=True)
class StoredEstimates:
    grid: Grid
    levels: Floats | None  # of the quantiles, if that is how the densities are stored
    values: Any  # an array, or an HDF5 dataset
    ancil: Mapping[str, Any]

    def __len__(self) -> int:
        return len(self.values)

    def column(self, name: str, rows: slice) -> Any:
        return np.ravel(self.ancil[name][rows])

    @cached_property
    def _id_names(self) -> list[str]:
        """The column `id`, and its twin under the id column's own name."""
        first = self.column("id", slice(100))
        others = set(self.ancil) - set(OWN_ANCIL)
        return sorted(name for name in others if np.array_equal(self.ancil[name][:100], first))

    def ids(self, rows: slice) -> Columns:
        return {name: self.column(name, rows) for name in self._id_names}

    def id_types(self) -> Columns:
        """One row of each id column, in a type that is wide enough for all of it as UTF-8."""
        first = self.ids(slice(1))
        text = [name for name, ids in first.items() if ids.dtype.kind in "OU"]  # only in memory
        return first | {name: encode_ids(self.ancil[name])[:1] for name in text}

    def stacks(self, rows: slice, groups: list[Bools]) -> list[Floats]:
        """The sum of the densities of each group among `rows`."""
        values = self.values[rows]
        if self.levels is None:
            return [values[group].sum(axis=0, dtype=float) for group in groups]
        middles, mass = (values[:, 1:] + values[:, :-1]) / 2, np.diff(self.levels)
        return [
            self.grid.histogram(middles[group].reshape(1, -1), np.tile(mass, group.sum()))[0]
            for group in groups
        ]


@contextmanager
def open_estimates(data: Any, default_grid: Grid) -> Iterator[StoredEstimates]:
    if isinstance(data, qp.Ensemble):
        yield _from_tables(data.build_tables(), default_grid)
        return
    if not isinstance(data, str | os.PathLike):
        raise StratLearnError(f"The input is a {type(data).__name__}, not an ensemble. {_REMEDY}")
    try:
        file = h5py.File(expanded(data))
    except OSError as error:
        raise StratLearnError(f"{data} is missing, truncated or not HDF5. {_REMEDY}") from error
    with file:
        yield _from_tables(file, default_grid)


def _from_tables(tables: Any, default_grid: Grid) -> StoredEstimates:
    meta, data, ancil = (tables.get(group, {}) for group in ("meta", "data", "ancil"))
    lacking = [name for name in ("zmean", "zstd", "flags", "id") if name not in ancil]
    if lacking or not ("locs" in data or "yvals" in data):
        raise StratLearnError(f"The input lacks {', '.join(lacking) or 'densities'}. {_REMEDY}")
    if "locs" in data:
        return StoredEstimates(default_grid, np.ravel(meta["quants"]), data["locs"], ancil)
    nodes = np.ravel(meta["xvals"])
    return StoredEstimates(Grid(nodes[0], nodes[-1], len(nodes)), None, data["yvals"], ancil)
