"""`stratlearn-z estimate`, and the part of `run` that it shares."""

from pathlib import Path
from typing import Any

import click
import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from rail.estimation.algos.stratlearn import StratLearnEstimator
from stratlearn_z.base._errors import StratLearnError
from stratlearn_z.base._threads import blocks
from stratlearn_z.catalog import _recognise
from stratlearn_z.cli import _results
from stratlearn_z.cli._console import console
from stratlearn_z.model._model import Flag, flag_counts
from stratlearn_z.stages._inputs import load_model
from stratlearn_z.tables._open import open_table

ROW_GROUP = 500_000


def estimate(
    *,
    model: Path,
    catalog: Path,
    out: Path,
    bands: list[str] | None,
    err_bands: list[str] | None,
    id_col: str | None,
    nondetect: float | None,
    nonobserved: float | None,
    group: str | None,
    force: bool,
) -> None:
    if (out / _results.REPORT).exists():
        raise StratLearnError(
            f"{out} holds a run, whose report would no longer match. Choose another --out."
        )
    with (
        console(),
        _results.staging(out, _results.OF_ESTIMATE, force=force, inputs=[model, catalog]) as folder,
    ):
        schema = load_model(model).schema
        columns = open_table(
            catalog, group=group or schema.hdf5_groupname, needs=bands or schema.bands
        ).columns
        if id_col is None and schema.id_col not in columns:
            id_col = _recognise.id_column(columns)
        if bands and err_bands is None and schema.err_bands:
            err_bands = _recognise.errors(bands, columns, columns) or None
        options = {
            "bands": bands,
            "err_bands": err_bands,
            "id_col": id_col,
            "nondetect_val": nondetect,
            "nonobserved_val": nonobserved,
            "hdf5_groupname": group,
        }
        write_estimates(model, catalog, folder, options)
    click.echo(f"Wrote {_results.PZ} and {_results.POINTS} in {out}.")


def write_estimates(
    model: Path, catalog: Path, folder: Path, options: dict[str, Any]
) -> dict[Flag, float]:
    """Write the ensemble and its ancil, without holding either. Returns each flag's share."""
    stage = StratLearnEstimator.make_stage(
        model=str(model), input=str(catalog), output=str(folder / _results.PZ), **options
    )
    stage.run()
    stage.finalize()
    with h5py.File(folder / _results.PZ) as file:
        ancil, counts = file["ancil"], np.zeros(len(Flag))
        rows = len(ancil["flags"])
        with pq.ParquetWriter(folder / _results.POINTS, _points(ancil, slice(1)).schema) as writer:
            for part in blocks(rows, ROW_GROUP):
                writer.write_table(_points(ancil, part))
                counts += flag_counts(ancil["flags"][part])
    return dict(zip(Flag, counts / rows, strict=True))


def _points(ancil: h5py.Group, rows: slice) -> pa.Table:
    columns = {name: ancil[name][rows].ravel() for name in ancil if name != "distribution_type"}
    for name, values in columns.items():
        if values.dtype.kind == "S":
            columns[name] = np.strings.decode(values, "utf-8")
    return pa.table(columns)
