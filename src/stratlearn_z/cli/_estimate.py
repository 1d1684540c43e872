"""`stratlearn-z estimate`, and the part of `run` that it shares."""

from pathlib import Path
from typing import Any

import click
import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from rail.estimation.algos.stratlearn import StratLearnEstimator
from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import blocks, relayed_log
from stratlearn_z.catalog import Schema, choose_id, error_columns, translated
from stratlearn_z.cli import _results
from stratlearn_z.cli._console import console
from stratlearn_z.hats._estimate import require_extra
from stratlearn_z.stages import MASK, load_model
from stratlearn_z.tables import Table, count_held, open_table

ROW_GROUP = 500_000  # about 20 MB
ANSWER = (
    "The estimated redshift is the column zmean, and zstd is its uncertainty. A column named "
    "redshift is no estimate: it is the true redshift, copied from the input."
)
WITH_INTERVALS = {"calc_summary_stats": True}
# The same for every galaxy, or RAIL's second names for the point estimates.
_LEFT_OUT = ("distribution_type", "model_fingerprint", "z_mode", "z_mean", "z_median", "z_std")


def estimate(model: Path, catalog: Path, out: Path, options: dict[str, Any], force: bool) -> None:
    if (out / _results.REPORT).exists():
        raise StratLearnError(
            f"{out} holds a run, whose report would no longer match. Choose another --out."
        )
    staging = _results.staging(out, _results.OF_ESTIMATE, [model, catalog], force=force)
    with console(), staging as results:
        schema = load_model(model).schema
        bands = options.get("bands") or schema.target_bands or schema.bands
        group = options.get("hdf5_groupname", schema.target_groupname or schema.hdf5_groupname)
        table = open_table(catalog, group=group, needs=bands)
        options |= recognised_bands(table, schema, options)
        if "id_col" not in options and schema.id_col not in table.columns:
            options["id_col"] = choose_id(table)
        write_estimates(model, catalog, results.folder, options)
    click.echo(f"Wrote {_results.PZ} and {_results.POINTS} in {out}. {ANSWER}")


def estimate_hats(
    model: Path, catalog: Path, out: Path, options: dict[str, Any], **job: Any
) -> None:
    """From one HATS catalogue to another. `job` holds `force`, `scheduler` and `workers`."""
    require_extra()
    from stratlearn_z.hats._writing import open_hats, write_estimates

    options["densities"] |= options.pop("qp_representation", None) == "packed"
    with console(), relayed_log(click.echo):  # no stage is running to show the log
        opened = open_hats(catalog)
        options |= recognised_bands(open_table(opened), load_model(model).schema, options)
        write_estimates(opened, model, out, options, **job)
    click.echo(f"Wrote the HATS catalogue {out}, which lsdb.open_catalog opens. {ANSWER}")


def recognised_bands(table: Table, schema: Schema, given: dict[str, Any]) -> dict[str, Any]:
    """The bands and errors, where the table has other names than the model's. No row is read."""
    bands = given.get("bands") or schema.target_bands or schema.bands
    found: dict[str, Any] = {}
    lacking = "bands" not in given and not count_held(table.columns, [*bands, *schema.bands])
    if lacking and (own := translated(bands, table.columns)):
        warn(
            f"The model's bands are not in {table.label}, so {', '.join(own)} are used. Check "
            "that they are the same filters, measured in the same way."
        )
        found["bands"] = own
    if (named := (found | given).get("bands")) and "err_bands" not in given and schema.err_bands:
        found["err_bands"] = error_columns(named, table.columns) or None
    return found


def write_estimates(model: Path, catalog: Path, folder: Path, options: dict[str, Any]) -> None:
    """Write the ensemble and its ancil, without holding either."""
    paths = {"model": str(model), "input": str(catalog), "output": str(folder / _results.PZ)}
    stage = StratLearnEstimator.make_stage(**paths, **WITH_INTERVALS | options)
    stage.run()
    stage.finalize()
    with h5py.File(folder / _results.PZ) as file:
        ancil = file["ancil"]
        with pq.ParquetWriter(folder / _results.POINTS, _points(ancil, slice(1)).schema) as writer:
            for part in blocks(len(ancil["flags"]), ROW_GROUP):
                writer.write_table(_points(ancil, part))


def _points(ancil: h5py.Group, rows: slice) -> pa.Table:
    columns = {name: ancil[name][rows].ravel() for name in ancil if name not in _LEFT_OUT}
    for name in [name for name in columns if not name.endswith(MASK)]:
        if columns[name].dtype.kind == "S":
            columns[name] = np.strings.decode(columns[name], "utf-8")
        if name + MASK in columns:
            columns[name] = pa.array(columns[name], mask=columns.pop(name + MASK))
    return pa.table(columns, metadata={"answer": "zmean", "description": ANSWER})
