"""The estimator's output read back in chunks, from memory, its HDF5 file or a HATS catalogue.

In the last, a row holds its packed density and names its grid, so any rows can be read alone.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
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
from stratlearn_z.stages._ensembles import (
    LOG_FLOOR,
    LOG_FROM_ROW_MAXIMUM,
    Representation,
    unpacked_shapes,
)
from stratlearn_z.stages._estimator_plan import OWN_ANCIL, POINT_ESTIMATES
from stratlearn_z.stages._reading import FINGERPRINT
from stratlearn_z.tables import BLOCK_ROWS, Cursor, Table, is_lsdb, open_table

CODES, PEAK = "ypacked", "ymax"  # qp's names
GRID_ENDS = ("grid_zmin", "grid_zmax")
DENSITY_COLUMNS = (CODES, PEAK, *GRID_ENDS)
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

    def check(self, fingerprint: int, needs: Sequence[str]) -> None:
        """Refuse estimates that lack some ancil, or name another model. Older ones name none."""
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
        values = self.values[rows]
        if self.log_floor is not None:
            return self.grid.normalised(unpacked_shapes(values, self.log_floor))
        if self.levels is None:
            return values
        return self.grid.histogram((values[:, 1:] + values[:, :-1]) / 2, np.diff(self.levels))


@contextmanager
def open_estimates(data: Any, default_grid: Grid) -> Iterator[StoredEstimates]:
    """`default_grid` is for quantiles, which have none."""
    path = as_path(data)
    if isinstance(data, qp.Ensemble):
        # qp drops the rows' axis from an ensemble of one density.
        values = {name: np.atleast_2d(rows) for name, rows in data.objdata.items()}
        ancil = {name: np.atleast_1d(rows) for name, rows in (data.ancil or {}).items()}
        yield _from_tables({"meta": data.metadata, "data": values, "ancil": ancil}, default_grid)
    elif path.is_dir() if path else is_lsdb(data) or "zmean" in getattr(data, "columns", ()):
        grid, codes, columns = _read_rows(open_table(data, label="the estimates"))
        yield StoredEstimates(grid, codes, columns, log_floor=LOG_FLOOR)
    elif path is None:
        raise StratLearnError(f"The input is a {type(data).__name__}, not an ensemble. {_REMEDY}")
    else:
        try:
            file = h5py.File(path)
        except OSError as error:
            raise StratLearnError(f"{data} is missing, truncated or not HDF5. {_REMEDY}") from error
        with file:
            yield _from_tables(file, default_grid)


def _from_tables(tables: Any, default_grid: Grid) -> StoredEstimates:
    meta, data, ancil = (tables.get(group, {}) for group in ("meta", "data", "ancil"))
    if not {"locs", "yvals", "ypacked"} & set(data):
        raise StratLearnError(
            f"The input lacks densities. {_REMEDY} Its qp_representation must not be 'points'."
        )
    if "locs" in data:
        return StoredEstimates(default_grid, data["locs"], ancil, levels=np.ravel(meta["quants"]))
    nodes = np.ravel(meta["xvals"])
    grid = Grid(nodes[0], nodes[-1], len(nodes))
    if "yvals" in data:
        return StoredEstimates(grid, data["yvals"], ancil)
    if np.ravel(meta["packing_type"])[0] != LOG_FROM_ROW_MAXIMUM:
        raise StratLearnError(f"The input's densities are packed linearly. {_REMEDY}")
    return StoredEstimates(grid, data["ypacked"], ancil, log_floor=np.ravel(meta["log_floor"])[0])


def density_columns(data: Columns, grid: Grid) -> dict[str, Any]:
    """From `ypacked` (rows, nodes) and `ymax` (rows, 1), four columns that Arrow can hold."""
    codes = np.ascontiguousarray(data[CODES])
    packed = pa.Array.from_buffers(pa.binary(grid.size), len(codes), [None, pa.py_buffer(codes)])
    ends = (np.full(len(codes), float(end)) for end in (grid.zmin, grid.zmax))
    return dict(zip(DENSITY_COLUMNS, (packed, data[PEAK].ravel(), *ends), strict=True))


def rows_as_ensemble(table: Table) -> qp.Ensemble:
    grid, codes, others = _read_rows(table)
    data = {CODES: codes[:].copy(), PEAK: others.pop(PEAK)[:][:, None]}
    ancil = {n: own[:][:, None] if n in POINT_ESTIMATES else own[:] for n, own in others.items()}
    return Representation("packed", grid).ensemble(data, ancil)


def _read_rows(table: Table) -> tuple[Grid, Cursor, dict[str, Cursor]]:
    """The grid, the codes of shape (rows, nodes), and the other columns but for the grid's ends."""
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
    others = {name: column_cursor(table, name) for name in names}
    return grid, Cursor(partial(_codes, table, grid), len(table)), others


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
