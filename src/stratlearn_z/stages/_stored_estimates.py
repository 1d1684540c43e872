"""The estimator's output read back in chunks, from memory, its HDF5 file or a HATS catalogue."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import h5py
import numpy as np
import pandas as pd
import qp

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Bools, Columns, Floats, blocks, expanded
from stratlearn_z.catalog import encode_ids
from stratlearn_z.density import Grid
from stratlearn_z.stages._ensembles import OWN_ANCIL
from stratlearn_z.stages._estimate_rows import read_rows
from stratlearn_z.stages._fingerprint import FINGERPRINT
from stratlearn_z.stages._packing import LOG_FLOOR, LOG_FROM_ROW_MAXIMUM, unpacked_shapes
from stratlearn_z.tables import is_lsdb, open_table

SCAN_ROWS = 1_000_000  # a few megabytes of one column
_REMEDY = "Pass the ensemble that StratLearnEstimator wrote."


@dataclass(frozen=True)
class StoredEstimates:
    grid: Grid
    values: Any  # an array, or what can be sliced like one
    ancil: Mapping[str, Any]
    levels: Floats | None = None  # of the quantiles, if that is how the densities are stored
    log_floor: float | None = None  # of the codes, if they are packed

    def __len__(self) -> int:
        return len(self.values)

    def column(self, name: str, rows: slice) -> Any:
        """Flat, though `qp.concatenate` gives every column the shape (N, 1)."""
        return np.ravel(self.ancil[name][rows])

    def check_model(self, fingerprint: int) -> None:
        """Refuse another model's estimates. Those of older releases name no model, and pass."""
        for rows in blocks(len(self) if FINGERPRINT in self.ancil else 0, SCAN_ROWS):
            if (others := np.flatnonzero(self.column(FINGERPRINT, rows) != fingerprint)).size:
                raise StratLearnError(
                    f"Row {rows.start + others[0]} of the estimates comes from another model, so "
                    "this model's source cannot correct them. Pass the model that made them, or "
                    "estimate again with this one."
                )

    @cached_property
    def _id_names(self) -> list[str]:
        """The column `id`, and its twin under the id column's own name."""
        head = slice(100)
        first = self.column("id", head)
        others = set(self.ancil) - set(OWN_ANCIL)
        return sorted(name for name in others if np.array_equal(self.column(name, head), first))

    def ids(self, rows: slice) -> Columns:
        return {name: self.column(name, rows) for name in self._id_names}

    def id_types(self) -> Columns:
        """One row of each id column, in a type that is wide enough for all of it as UTF-8."""
        first = self.ids(slice(1))
        text = [name for name, ids in first.items() if ids.dtype.kind in "OU"]  # only in memory
        return first | {name: encode_ids(self.column(name, slice(None)))[:1] for name in text}

    def stacks(self, rows: slice, groups: list[Bools]) -> list[Floats]:
        """The sum of the densities of each group among `rows`."""
        values = self.values[rows]
        if self.log_floor is not None:
            values = self.grid.normalised(unpacked_shapes(values, self.log_floor))
        if self.levels is None:
            return [values[group].sum(axis=0, dtype=float) for group in groups]
        middles, mass = (values[:, 1:] + values[:, :-1]) / 2, np.diff(self.levels)
        return [
            self.grid.histogram(middles[group].reshape(1, -1), np.tile(mass, group.sum()))[0]
            for group in groups
        ]


@contextmanager
def open_estimates(
    data: Any, default_grid: Grid, needs: Sequence[str] = ()
) -> Iterator[StoredEstimates]:
    """`needs` names further ancil; `default_grid` is for quantiles, which have none."""
    if isinstance(data, qp.Ensemble):
        # qp drops the rows' axis from an ensemble of one density.
        values = {name: np.atleast_2d(rows) for name, rows in data.objdata.items()}
        ancil = {name: np.atleast_1d(rows) for name, rows in (data.ancil or {}).items()}
        yield _from_tables(
            {"meta": data.metadata, "data": values, "ancil": ancil}, default_grid, needs
        )
        return
    if _holds_rows(data):
        grid, codes, columns = read_rows(open_table(data, label="the estimates"))
        _require(columns, needs)
        yield StoredEstimates(grid, codes, columns, log_floor=LOG_FLOOR)
        return
    if not isinstance(data, str | os.PathLike):
        raise StratLearnError(f"The input is a {type(data).__name__}, not an ensemble. {_REMEDY}")
    try:
        file = h5py.File(expanded(data))
    except OSError as error:
        raise StratLearnError(f"{data} is missing, truncated or not HDF5. {_REMEDY}") from error
    with file:
        yield _from_tables(file, default_grid, needs)


def _holds_rows(data: Any) -> bool:
    """Whether this is a HATS output, or some of its rows."""
    if isinstance(data, str | os.PathLike):
        return expanded(data).is_dir()
    return is_lsdb(data) or (isinstance(data, pd.DataFrame) and "zmean" in data)


def _require(ancil: Mapping[str, Any], needs: Sequence[str]) -> None:
    if lacking := sorted({"zmean", "zstd", "flags", "id", *needs} - set(ancil)):
        raise StratLearnError(f"The input lacks {', '.join(lacking)}. {_REMEDY}")


def _from_tables(tables: Any, default_grid: Grid, needs: Sequence[str]) -> StoredEstimates:
    meta, data, ancil = (tables.get(group, {}) for group in ("meta", "data", "ancil"))
    _require(ancil, needs)
    if not {"locs", "yvals", "ypacked"} & set(data):
        raise StratLearnError(f"The input lacks densities. {_REMEDY}")
    if "locs" in data:
        return StoredEstimates(default_grid, data["locs"], ancil, levels=np.ravel(meta["quants"]))
    nodes = np.ravel(meta["xvals"])
    grid = Grid(nodes[0], nodes[-1], len(nodes))
    if "yvals" in data:
        return StoredEstimates(grid, data["yvals"], ancil)
    if np.ravel(meta["packing_type"])[0] != LOG_FROM_ROW_MAXIMUM:
        raise StratLearnError(f"The input's densities are packed linearly. {_REMEDY}")
    return StoredEstimates(grid, data["ypacked"], ancil, log_floor=np.ravel(meta["log_floor"])[0])
