"""Evenly spaced rows of a stored ensemble and of its catalogue, few enough to hold in memory."""

from collections.abc import Iterator
from functools import reduce
from pathlib import Path

import h5py
import numpy as np
import qp

from stratlearn_z.catalog import Catalog, Photometry
from stratlearn_z.comparison._arguments import tabulated
from stratlearn_z.density import Grid

# Both are our own choices, to bound the memory.
SAMPLE_VALUES = 30_000_000  # 100,000 galaxies on the usual grid
READ_ROWS = 50_000


def read_sample(path: Path, grid: Grid) -> tuple[qp.Ensemble, int]:
    """Every n-th density, however stored, on `grid`; and that n, as small as memory allows."""
    with h5py.File(path) as file:
        count = len(next(iter(file["data"].values())))
        stride = 1 + count * grid.size // SAMPLE_VALUES
        meta = {name: values[:] for name, values in file["meta"].items()}
        data, ancil = (
            {name: values[::stride] for name, values in file[group].items()}
            for group in ("data", "ancil")
        )
    if "yvals" in data:  # qp would normalise these again, into double precision
        stored_grid, density = Grid.through(meta["xvals"]) or grid, data["yvals"]
    else:
        stored_grid, density = tabulated(qp.from_tables({"meta": meta, "data": data}), grid.zmax)
    on_grid = {"xvals": grid.nodes, "yvals": stored_grid.resampled(density, grid), "norm": False}
    return qp.Ensemble(qp.interp, on_grid, ancil), stride


def read_photometry(catalog: Catalog, stride: int) -> Photometry:
    """The photometry of the rows that `read_sample` took."""

    def parts() -> Iterator[Photometry]:
        for chunk in catalog.chunks(stride * max(1, READ_ROWS // stride)):
            # Row numbers make a copy, where a slice would keep the whole chunk alive.
            yield chunk.photometry[np.arange(0, len(chunk.photometry), stride)]

    return reduce(Photometry.joined, parts())
