"""Ensembles read back in chunks, from memory, an HDF5 file or the estimator's HATS catalogue.

In the last, a row holds its packed density and names its grid, so any rows can be read alone.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import qp

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Columns, Floats, as_path, blocks
from stratlearn_z.catalog import encode_ids, refuse_empty
from stratlearn_z.density import Grid
from stratlearn_z.stages._ensembles import PACKING, Representation, unpacked_shapes
from stratlearn_z.stages._estimator_plan import OWN_ANCIL, POINT_ESTIMATES
from stratlearn_z.stages._reading import FINGERPRINT, as_ensemble
from stratlearn_z.tables import BLOCK_ROWS, Cursor, Table, is_lsdb, open_table

CODES, PEAK = "ypacked", "ymax"  # qp's names
GRID_ENDS = ("grid_zmin", "grid_zmax")
DENSITY_COLUMNS = (CODES, PEAK, *GRID_ENDS)
SCAN_ROWS = 1_000_000  # a few megabytes of one column
_REMEDY = "Pass the ensemble that StratLearnEstimator wrote."


@dataclass(frozen=True)
class StoredEnsemble:
    """qp's three tables. The last two hold arrays, or columns that are read as they are sliced."""

    meta: Mapping[str, Any]
    data: Mapping[str, Any]
    ancil: Mapping[str, Any]
    default_grid: Grid | None = None  # where `meta` has no nodes, as for quantiles
    whole: qp.Ensemble | None = None  # if it is in memory

    def __len__(self) -> int:
        return len(next(iter(self.data.values()))) if self.whole is None else self.whole.npdf

    def __getitem__(self, rows: slice) -> qp.Ensemble:
        if self.whole is not None:  # qp's slices are copies, and fail on one density
            return self.whole if len(range(len(self))[rows]) == len(self) else self.whole[rows]
        data, ancil = ({name: own[name][rows] for name in own} for own in (self.data, self.ancil))
        return qp.from_tables({"meta": self.meta, "data": data, "ancil": ancil})

    @cached_property
    def grid(self) -> Grid:
        if "xvals" not in self.meta and self.default_grid:
            return self.default_grid
        nodes = np.ravel(self.meta["xvals"])
        return Grid(nodes[0], nodes[-1], len(nodes))

    def column(self, name: str, rows: slice) -> Any:
        """Flat, though `qp.concatenate` gives every column the shape (N, 1)."""
        return np.ravel(self.ancil[name][rows])

    def check(self, fingerprint: int, needs: Sequence[str]) -> None:
        """Refuse what cannot be stacked, or names another model. Older estimates name none."""
        if not {"locs", "yvals", CODES} & set(self.data):
            raise StratLearnError(
                f"The input lacks densities. {_REMEDY} Its qp_representation must not be 'points'."
            )
        if CODES in self.data and np.ravel(self.meta["packing_type"])[0] != PACKING["packing_type"]:
            raise StratLearnError(f"The input's densities are packed linearly. {_REMEDY}")
        if lacking := sorted({"zmean", "zstd", "flags", "id", *needs} - set(self.ancil)):
            raise StratLearnError(f"The input lacks {', '.join(lacking)}. {_REMEDY}")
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

    def densities(self, rows: slice) -> Floats:
        """On `grid`, of estimates that have passed `check`."""
        if "yvals" in self.data:
            return self.data["yvals"][rows]
        if CODES in self.data:
            log_floor = np.ravel(self.meta["log_floor"])[0]
            return self.grid.normalised(unpacked_shapes(self.data[CODES][rows], log_floor))
        z, levels = self.data["locs"][rows], np.ravel(self.meta["quants"])
        return self.grid.histogram((z[:, 1:] + z[:, :-1]) / 2, np.diff(levels))


@contextmanager
def open_ensemble(data: Any, default_grid: Grid | None = None) -> Iterator[StoredEnsemble]:
    """Any estimator's. Of an HDF5 file, only the rows that are asked for are read."""
    if is_hdf5_ensemble(data):
        with h5py.File(as_path(data)) as file:
            meta = {name: values[()] for name, values in file["meta"].items()}
            yield StoredEnsemble(meta, file["data"], file.get("ancil", {}), default_grid)
    else:
        whole = as_ensemble(data)
        # qp drops the rows' axis from an ensemble of one density.
        values = {name: np.atleast_2d(rows) for name, rows in whole.objdata.items()}
        ancil = {name: np.atleast_1d(rows) for name, rows in (whole.ancil or {}).items()}
        yield StoredEnsemble(whole.metadata, values, ancil, default_grid, whole)


def is_hdf5_ensemble(data: Any) -> bool:
    if (path := as_path(data)) and path.is_file():
        with suppress(OSError), h5py.File(path) as file:
            return "meta/pdf_name" in file and "data" in file
    return False


def open_estimates(data: Any, default_grid: Grid) -> AbstractContextManager[StoredEnsemble]:
    """As `open_ensemble`, but the estimator's HATS catalogue or some of its rows serve too."""
    path = as_path(data)
    if path.is_dir() if path else is_lsdb(data) or "zmean" in getattr(data, "columns", ()):
        return nullcontext(_from_rows(open_table(data, label="the estimates")))
    return open_ensemble(data, default_grid)


def density_columns(data: Columns, grid: Grid) -> dict[str, Any]:
    """From `ypacked` (rows, nodes) and `ymax` (rows, 1), four columns that Arrow can hold."""
    codes = np.ascontiguousarray(data[CODES])
    packed = pa.Array.from_buffers(pa.binary(grid.size), len(codes), [None, pa.py_buffer(codes)])
    ends = (np.full(len(codes), float(end)) for end in (grid.zmin, grid.zmax))
    return dict(zip(DENSITY_COLUMNS, (packed, data[PEAK].ravel(), *ends), strict=True))


def rows_as_ensemble(table: Table) -> qp.Ensemble:
    stored = _from_rows(table)
    ancil = {n: c[:][:, None] if n in POINT_ESTIMATES else c[:] for n, c in stored.ancil.items()}
    data = {CODES: stored.data[CODES][:].copy(), PEAK: ancil.pop(PEAK)[:, None]}
    return Representation("packed", stored.grid).ensemble(data, ancil)


def _from_rows(table: Table) -> StoredEnsemble:
    """The peaks stay in the ancil, since `densities` needs only the codes."""
    if lacking := [name for name in DENSITY_COLUMNS if name not in table.columns]:
        raise StratLearnError(
            f"There are no densities in {table.label}: it lacks {', '.join(lacking)}. Keep those "
            "columns, which hats.estimate makes with densities=True, and the command with "
            "--densities."
        )
    refuse_empty(table)
    first = next(table.chunks(GRID_ENDS, 1, stop=1, numeric=GRID_ENDS))
    nodes = len(next(table.stored([CODES], 0))[CODES][0].as_py() or b"")
    grid = Grid(float(first[GRID_ENDS[0]][0]), float(first[GRID_ENDS[1]][0]), nodes)

    names = [name for name in table.columns if name not in (CODES, *GRID_ENDS)]
    data = {CODES: Cursor(partial(_codes, table, grid), len(table))}
    return StoredEnsemble(PACKING, data, {name: column_cursor(table, name) for name in names}, grid)


def column_cursor(table: Table, name: str, **options: Any) -> Cursor:
    """A column that is read as it is sliced. `options` are those of `Table.chunks`."""
    chunks = partial(table.chunks, [name], BLOCK_ROWS, **options)
    return Cursor(lambda start: (chunk[name] for chunk in chunks(start=start)), len(table))


def _codes(table: Table, grid: Grid, start: int) -> Iterator[np.ndarray]:
    for block in table.stored([CODES, *GRID_ENDS], start):
        codes: pa.Array = block[CODES]
        low, high = (np.asarray(block[name]) for name in GRID_ENDS)
        sizes = np.asarray(pc.binary_length(codes))  # NaN for a null
        if np.any((sizes != grid.size) | (low != grid.zmin) | (high != grid.zmax)):
            raise StratLearnError(
                f"Some rows of {table.label} have no density, or one on another grid than the "
                "first row's. Give only rows that were estimated, and with the same options."
            )
        codes = codes.cast(pa.binary(grid.size))
        flat = np.frombuffer(codes.buffers()[1], np.uint8)[codes.offset * grid.size :]
        yield flat[: len(codes) * grid.size].reshape(-1, grid.size)
