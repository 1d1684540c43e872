"""What `run` was asked for, and what it chooses where it was not told."""

import math
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import click
import numpy as np

from stratlearn_z.catalog import (
    Catalog,
    Schema,
    all_redshifts,
    choose_schema,
    far_placeholders,
    id_candidates,
    parsed,
    passing_cut,
    same_name,
)
from stratlearn_z.density import MAX_NODES
from stratlearn_z.tables import Table, open_table

# RAIL's usual grid: 301 nodes, 0.01 apart.
GRID_STEP = 0.01
FEWEST_NODES = 301
ROOM = 0.45  # for copies beyond the source, as a share of 1 + z
_RAILS_NAMES = {
    "group": "hdf5_groupname",
    "nondetect": "nondetect_val",
    "nonobserved": "nonobserved_val",
}


@dataclass(frozen=True, kw_only=True)
class Request:
    """The command line's options. None is to be recognised from the files."""

    source: Path
    target: Path
    out: Path
    bands: list[str] | None = None
    err_bands: list[str] | None = None
    target_bands: list[str] | None = None
    target_err_bands: list[str] | None = None
    ref_band: str | None = None
    band_wavelengths: list[float] | None = None
    flux_zero_point: float | None = None
    ebv_col: str | None = None
    band_extinction: list[float] | None = None
    redshift_col: str | None = None
    redshift_err_col: str | None = None
    many_band_col: str | None = None
    weight_col: str | None = None
    field_col: str | None = None
    source_cut: str | None = None
    target_cut: str | None = None
    id_col: str | None = None
    group: str | None = None
    nondetect: float | None = None
    nonobserved: float | None = None
    zmax: float | None = None
    recipe: str = "adaptive"
    redshifted_copies: bool = True
    seed: int = 0
    qp_representation: str = "interp"
    use_teacher: bool = False
    compare: list[str] | None = None
    tomography: int | None = None
    bin_edges: list[float] | None = None
    bin_by: str | None = None
    phot_weightcol: str | None = None
    sacc: bool = False
    keep_cols: list[str] | None = None
    force: bool = False

    def tables(self) -> tuple[Table, Table]:
        own, theirs = self.bands or (), self.target_bands or self.bands or ()
        return (
            open_table(self.source, group=self.group, needs=own, label="the source"),
            open_table(self.target, group=self.group, needs=theirs, label="the target"),
        )


def as_options(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given, under their names in the stages."""
    given = {name: value for name, value in flags.items() if value is not None}
    return {_RAILS_NAMES.get(name, name): value for name, value in given.items()}


def choose_columns(request: Request, tables: tuple[Table, Table] | None = None) -> Schema:
    options = as_options(vars(request))
    given = {field.name: options[field.name] for field in fields(Schema) if field.name in options}
    return choose_schema(*(tables or request.tables()), given)


def grid_options(source: Catalog, zmax: float | None) -> dict[str, Any]:
    if zmax is None:
        redshift = all_redshifts(source)[passing_cut(source)]
        real = redshift[~np.isin(redshift, far_placeholders(redshift))]
        highest = float(np.nanmax(real, initial=0.0))
        zmax = math.ceil(2 * round(highest + ROOM * (1 + highest), 5)) / 2
    nodes = np.clip(np.nan_to_num(zmax / GRID_STEP + 1), FEWEST_NODES, MAX_NODES)
    return {"zmin": 0.0, "zmax": zmax, "nzbins": round(nodes)}


def announce(options: dict[str, Any], target: Catalog) -> None:
    """Print what was chosen. `options` are the informer's."""
    ids = target.id_column or "row numbers (name a column with --id-col)"
    if others := [name for name in id_candidates(target.table.columns) if name != ids]:
        ids += f" (not {' or '.join(others)}; choose with --id-col)"
    ebv = same_name("ebv", target.table.columns)
    unused = ebv and not (target.bands.dust or parsed(target.bands.names[0]).is_dereddened)
    chosen = {
        "Bands": options["bands"],
        "Errors": options["err_bands"] or "none (name them with --err-bands)",
        "Target's bands": options.get("target_bands"),
        "Target's errors": options.get("target_err_bands"),
        "Reference band": options["ref_band"],
        "Dust": unused and f"not removed (add --ebv-col {ebv} unless the bands are dereddened)",
        "True redshift": options["redshift_col"],
        "Failing that": options.get("many_band_col"),
        "Redshift errors": options.get("redshift_err_col"),
        "Weights": options.get("weight_col"),
        "Source cut": options.get("source_cut"),
        "Target cut": options.get("target_cut"),
        "Ids": ids,
        "Not detected": f"{options['nondetect_val']:g}",
        "Not observed": f"{options['nonobserved_val']:g}",
        "Redshift grid": f"0 to {options['zmax']:g}, {options['nzbins']} nodes",
    }
    for title, value in chosen.items():
        if value:
            click.echo(f"{title + ':':<17}{', '.join(value) if isinstance(value, list) else value}")
