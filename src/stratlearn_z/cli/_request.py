"""What `run` was asked for: what it chooses where it was not told, and refuses before a fit."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from rail.estimation.algos.stratlearn_nz import StratLearnSummarizer
from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z._options import BINNING, FIT, PAIR, PHOT_WEIGHTCOL, Option, given
from stratlearn_z.catalog import (
    SCAN_ROWS,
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
from stratlearn_z.model import Model
from stratlearn_z.stages import CopiedColumns
from stratlearn_z.tables import Table, open_table
from stratlearn_z.tomography import Binning, check_size, checked_weights, require_sacc

# RAIL's usual grid: 301 nodes, 0.01 apart.
GRID_STEP = 0.01
FEWEST_NODES = 301
HEADROOM = 0.45  # for copies beyond the source, as a share of 1 + z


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
    def copied_columns(self) -> list[str]:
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

    def informer_options(self, schema: Schema, grid: Grid) -> dict[str, Any]:
        options = given(self.with_defaults(*PAIR, *FIT))
        options |= {"zmin": grid.zmin, "zmax": grid.zmax, "nzbins": grid.size}
        options.setdefault("mag_limits", {})  # RAIL's default is LSST's final depth
        return options | given({own.name: getattr(schema, own.name) for own in PAIR})

    def summarizer_options(self, stored: Model | None) -> dict[str, Any] | None:
        """The summarizer's options, or None if no bins were asked for."""
        if not self.options.keys() & {"n_bins", "bin_edges"}:
            asked = [own.flag for own in (*BINNING, PHOT_WEIGHTCOL) if own.name in self.options]
            for flag in asked + ["--sacc"] * self.sacc:
                raise click.UsageError(f"{flag} needs bins. Add --tomography or --bin-edges.")
            return None
        if self.sacc:
            require_sacc()
        return self.with_defaults(*BINNING, PHOT_WEIGHTCOL) | {
            "n_bins": Binning(**self.given(*BINNING)).count,
            "seed": self.options.get("seed", stored.seed if stored else 0),
        }

    def check_catalogues(self, target: Catalog, grid: Grid, binning: dict[str, Any] | None) -> None:
        """`binning` holds the summarizer's options, if bins were asked for."""
        if self.compare and target.redshift_column is None:
            raise StratLearnError(
                f"--compare scores against true redshifts, but {target.label} has no column "
                f"{target.schema.redshift_col!r}. Add it, or leave --compare out."
            )
        target.id_dtype()
        if binning:
            _check_grid(binning, grid)
            _check_weights(target, binning)
        CopiedColumns(target, self.copied_columns)

    def check_stored_options(self, model: Model) -> None:
        """The first command may be repeated with --model, but no option of its fit may change."""
        limits = dict(zip(model.schema.bands, model.features.limits.tolist(), strict=True))
        options = self.given(*PAIR, *FIT)
        fitted = vars(model.schema) | {
            "recipe": model.recipe,
            "zmax": model.grid.zmax,
            "mag_limits": {band: limits.get(band) for band in options.get("mag_limits", ())},
            "redshifted_copies": options.get("redshifted_copies") or model.target.probe.has_copies,
            "seed": options.get("seed"),  # n(z) may be drawn with another
        }
        for option in (*PAIR, *FIT):
            name = option.name
            if name in options and _plain(options[name]) != _plain(fitted[name]):
                raise StratLearnError(
                    f"{option.flag} would change the fit, and {self.model} was fitted with "
                    f"{fitted[name]!r}. Leave {option.flag} out, or leave --model out to fit again."
                )


def grid_options(source: Catalog, zmax: float | None) -> dict[str, Any]:
    if zmax is None:
        redshift = all_redshifts(source)[passing_cut(source)]
        real = redshift[~np.isin(redshift, far_placeholders(redshift))]
        highest = float(np.nanmax(real, initial=0.0))
        zmax = math.ceil(2 * round(highest + HEADROOM * (1 + highest), 5)) / 2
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
        "Many-band z": schema.many_band_col,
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


def _check_grid(binning: dict[str, Any], grid: Grid) -> None:
    edges, count = binning["bin_edges"], binning["n_bins"]
    try:
        check_size(count, StratLearnSummarizer.config_options["n_samples"].default, grid)
    except StratLearnError:
        raise StratLearnError(
            f"The realisations of {count} bins on a grid of {grid.size:,} nodes would not fit in "
            "memory. Ask for fewer bins, or fit with a lower --zmax."
        ) from None
    if edges and (edges[1] <= grid.zmin or edges[-2] >= grid.zmax):
        warn(
            f"bin_edges makes a bin outside the redshift grid, {grid.zmin:g} to {grid.zmax:g}, "
            "so it will be empty."
        )


def _check_weights(target: Catalog, binning: dict[str, Any]) -> None:
    """Only the rows that can be binned need a weight: those with photometry that pass the cut."""
    name, wanted = binning["phot_weightcol"], 1 if binning["bin_edges"] else binning["n_bins"]
    remedy = "Correct phot_weightcol, or leave it out."
    columns = list(target.table.match([name] if name else [], remedy=remedy).values())
    weights = target.table.chunks(columns, SCAN_ROWS, numeric=columns)
    count, total = 0, 0.0
    for number, chunk in enumerate(target.chunks(SCAN_ROWS)):
        needed = chunk.photometry.usable & (True if chunk.passes is None else chunk.passes)
        listed = next(weights)[columns[0]] if name else np.ones(len(needed))
        weight = checked_weights(listed, needed, number * SCAN_ROWS)
        count, total = count + int(np.count_nonzero(weight)), total + weight.sum()
        if count >= wanted and not name:
            return
    if name and total <= 0:
        raise StratLearnError(
            f"The weights in {name!r} add up to {total:g} over the galaxies of {target.label} that "
            "can be binned, and n(z) needs a positive total. Give phot_weightcol another column."
        )
    if 0 < count < wanted:  # with none, the fit names the cause
        raise StratLearnError(f"Only {count} galaxies can be binned, fewer than n_bins={wanted}.")


def _plain(value: Any) -> Any:
    """Every way to say "none" is None, and NaN, which may be a marker, equals itself."""
    if isinstance(value, float) and np.isnan(value):
        return "nan"
    return None if isinstance(value, str) and value.lower() == "none" else value or None


def as_applied(model: Model, source: Catalog, target: Catalog) -> Model:
    """A stored model, whose verdict is at best `care` for other catalogues than its own."""
    forecast = model.forecast
    for catalog, record in ((source, model.source), (target, model.target)):
        if record.catalogue_rows in (0, len(catalog)):
            continue
        warn(
            f"The model was fitted with {record.catalogue_rows:,} rows in place of the "
            f"{len(catalog):,} of {catalog.label}. Its forecast, its verdict and the errors of "
            "n(z) hold only if those rows are a fair sample of these."
        )
        if forecast.verdict == "good":
            reason = "Use these redshifts with care: the model was fitted for other catalogues."
            forecast = replace(forecast, verdict="care", reason=reason)
    return replace(model, forecast=forecast)
