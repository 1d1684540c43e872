"""What `run` was asked for, and what it chooses where it was not told."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click
import numpy as np

from stratlearn_z._errors import warn
from stratlearn_z._options import Option
from stratlearn_z.catalog import (
    Catalog,
    Schema,
    all_redshifts,
    far_placeholders,
    id_candidates,
    parsed,
    passing_cut,
    same_name,
)
from stratlearn_z.density import MAX_NODES, Grid
from stratlearn_z.tables import Table, open_table

# RAIL's usual grid: 301 nodes, 0.01 apart.
GRID_STEP = 0.01
FEWEST_NODES = 301
ROOM = 0.45  # for copies beyond the source, as a share of 1 + z


@dataclass(frozen=True)
class Request:
    source: Path
    target: Path
    out: Path
    options: dict[str, Any] = field(default_factory=dict)  # those given, by their names in stages
    model: Path | None = None
    compare: list[str] | None = None
    sacc: bool = False
    force: bool = False

    @property
    def kept(self) -> list[str]:
        """The target's columns to copy, among which the summarizer finds the weights."""
        names = [*self.options.get("keep_cols", ()), self.options.get("phot_weightcol")]
        return [name for name in names if name]

    def given(self, *options: Option) -> dict[str, Any]:
        return {own.name: self.options[own.name] for own in options if own.name in self.options}

    def with_defaults(self, *options: Option) -> dict[str, Any]:
        return {own.name: self.options.get(own.name, own.default) for own in options}

    def tables(self, schema: Schema | None = None) -> tuple[Table, Table]:
        """`schema` is a stored model's."""
        named = vars(schema) if schema else self.options
        group, bands = named.get("hdf5_groupname"), named.get("bands") or ()
        return (
            open_table(self.source, group=group, needs=bands, label="the source"),
            open_table(
                self.target,
                group=named.get("target_groupname") or group,
                needs=named.get("target_bands") or bands,
                label="the target",
            ),
        )


def grid_options(source: Catalog, zmax: float | None) -> dict[str, Any]:
    if zmax is None:
        redshift = all_redshifts(source)[passing_cut(source)]
        real = redshift[~np.isin(redshift, far_placeholders(redshift))]
        highest = float(np.nanmax(real, initial=0.0))
        zmax = math.ceil(2 * round(highest + ROOM * (1 + highest), 5)) / 2
    nodes = np.clip(np.nan_to_num(zmax / GRID_STEP + 1), FEWEST_NODES, MAX_NODES)
    if zmax / (nodes - 1) > 2 * GRID_STEP:
        warn(
            f"With --zmax {zmax:g} the redshift grid has steps of {zmax / (nodes - 1):.3g}, "
            "which blurs the densities. Lower it, or leave it out."
        )
    return {"zmin": 0.0, "zmax": zmax, "nzbins": round(nodes)}


def announce(schema: Schema, grid: Grid, target: Catalog) -> None:
    """Print what was chosen."""
    ids = target.id_column or "row numbers (name a column with --id-col)"
    if others := [name for name in id_candidates(target.table.columns) if name != ids]:
        ids += f" (not {' or '.join(others)}; choose with --id-col)"
    ebv = same_name("ebv", target.table.columns)
    unused = ebv and not (target.bands.dust or parsed(target.bands.names[0]).is_dereddened)
    chosen = {
        "Bands": schema.bands,
        "Errors": schema.err_bands or "none (name them with --err-bands)",
        "Target's bands": schema.target_bands,
        "Target's errors": schema.target_err_bands,
        "Deep bands": schema.deep_bands
        and f"{', '.join(schema.deep_bands)} (the source's alone; --no-deep-bands ignores them)",
        "Deep errors": schema.deep_err_bands,
        "Reference band": schema.ref_band,
        "Dust": unused and f"not removed (add --ebv-col {ebv} unless the bands are dereddened)",
        "True redshift": schema.redshift_col,
        "Failing that": schema.many_band_col,
        "Redshift errors": schema.redshift_err_col,
        "Weights": schema.weight_col,
        "Source cut": schema.source_cut,
        "Target cut": schema.target_cut,
        "Ids": ids,
        "Not detected": f"{schema.nondetect_val:g}",
        "Not observed": f"{schema.nonobserved_val:g}",
        "Redshift grid": f"{grid.zmin:g} to {grid.zmax:g}, {grid.size} nodes",
    }
    for title, value in chosen.items():
        if value:
            click.echo(f"{title + ':':<17}{', '.join(value) if isinstance(value, list) else value}")
