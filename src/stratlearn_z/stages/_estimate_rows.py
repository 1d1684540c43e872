"""Estimates as the rows of a table, in which each density is one value of packed bytes.

Every row names its grid and its model, so that any selection of rows can be read alone. Parquet
stores such constants in next to no space.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Columns
from stratlearn_z.catalog import refuse_empty
from stratlearn_z.density import Grid
from stratlearn_z.tables import BLOCK_ROWS, Cursor, Table

CODES, PEAK = "ypacked", "ymax"  # qp's names
GRID_ENDS = ("grid_zmin", "grid_zmax")
DENSITY_COLUMNS = (CODES, PEAK, *GRID_ENDS)


def density_columns(data: Columns, grid: Grid) -> dict[str, Any]:
    """From `ypacked` (rows, nodes) and `ymax` (rows, 1), four columns that Arrow can hold."""
    codes = np.ascontiguousarray(data[CODES])
    packed = pa.Array.from_buffers(pa.binary(grid.size), len(codes), [None, pa.py_buffer(codes)])
    ends = (np.full(len(codes), float(end)) for end in (grid.zmin, grid.zmax))
    return dict(zip(DENSITY_COLUMNS, (packed, data[PEAK].ravel(), *ends), strict=True))


def read_rows(table: Table) -> tuple[Grid, Cursor, dict[str, Cursor]]:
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
    others = {
        name: Cursor(partial(_values, table, name), len(table))
        for name in table.columns
        if name not in (CODES, *GRID_ENDS)
    }
    return grid, Cursor(partial(_codes, table, grid), len(table)), others


def _values(table: Table, name: str, start: int) -> Iterator[np.ndarray]:
    return (chunk[name] for chunk in table.chunks([name], BLOCK_ROWS, start=start))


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
