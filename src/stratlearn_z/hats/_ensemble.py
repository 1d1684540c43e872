"""Rows of estimates as a qp ensemble."""

from typing import Any

import qp

from stratlearn_z.stages import (
    CODES,
    FEWEST_QUANTILES,
    PEAK,
    POINT_ESTIMATES,
    Representation,
    read_rows,
)
from stratlearn_z.tables import LsdbTable, open_table


def to_ensemble(rows: Any) -> qp.Ensemble:
    """Gather the densities of some rows that `estimate` made with `densities=True`.

    Parameters
    ----------
    rows : table, path or lsdb.Catalog
        Any selection of the rows, in any order, that fits in memory

    Returns
    -------
    qp.Ensemble
        The packed densities in the rows' order, with the other columns as its ancil
    """
    table = open_table(rows, label="the estimates")
    grid, codes, others = read_rows(table.in_memory() if isinstance(table, LsdbTable) else table)
    columns = {f"data/{CODES}": codes[:].copy(), f"data/{PEAK}": others.pop(PEAK)[:][:, None]}
    for name, values in others.items():
        columns[f"ancil/{name}"] = values[:][:, None] if name in POINT_ESTIMATES else values[:]
    return Representation("packed", grid, FEWEST_QUANTILES).ensemble(columns)
