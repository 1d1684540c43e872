"""`stratlearn-z run`: from two files to a model, estimates and a report."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import numpy as np

from rail.estimation.algos.stratlearn import StratLearnInformer
from rail.estimation.algos.stratlearn_nz import StratLearnSummarizer
from stratlearn_z.base._errors import StratLearnError
from stratlearn_z.catalog import _recognise
from stratlearn_z.catalog._catalog import Catalog
from stratlearn_z.catalog._markers import USUAL_NONDETECT, USUAL_NONOBSERVED
from stratlearn_z.catalog._schema import Schema
from stratlearn_z.catalog._training_sets import valid_redshifts
from stratlearn_z.cli import _results
from stratlearn_z.cli._console import console
from stratlearn_z.cli._estimate import write_estimates
from stratlearn_z.cli._pipeline import write_pipeline
from stratlearn_z.cli._summary import closing_words, write_suspects
from stratlearn_z.comparison._on_target import read_sample, scorecards
from stratlearn_z.comparison._peers import find_peers
from stratlearn_z.comparison._scorecard import as_markdown, score_rows
from stratlearn_z.density._grid import MAX_NODES
from stratlearn_z.model._format import from_plain
from stratlearn_z.recipes._paper import REDSHIFT_MARGIN
from stratlearn_z.report._page import Findings, render
from stratlearn_z.tables._open import open_table
from stratlearn_z.tomography._bins import Binning

GRID_STEP = 0.01
FEWEST_NODES = 301


@dataclass(frozen=True, kw_only=True)
class Request:
    """The command line's options. None is to be recognised from the files."""

    source: Path
    target: Path
    out: Path
    bands: list[str] | None = None
    err_bands: list[str] | None = None
    ref_band: str | None = None
    redshift_col: str | None = None
    redshift_err_col: str | None = None
    weight_col: str | None = None
    band_wavelengths: list[float] | None = None
    id_col: str | None = None
    group: str | None = None
    nondetect: float | None = None
    nonobserved: float | None = None
    zmax: float | None = None
    recipe: str = "adaptive"
    seed: int = 0
    compare: list[str] | None = None
    tomography: int | None = None
    force: bool = False


def run(request: Request) -> None:
    out, inputs = request.out, [request.source, request.target]
    peers = find_peers(request.compare or [])
    configs: dict[str, dict[str, Any]] = {"inform": {}, "estimate": {}}
    if request.tomography:
        configs["summarize"] = {"n_bins": Binning(request.tomography).n_bins, "seed": request.seed}
    with (
        console() as warnings,
        _results.staging(out, _results.OF_RUN, force=request.force, inputs=inputs) as folder,
    ):
        schema = choose_columns(request)
        source = Catalog(request.source, schema, "the source", labelled=True)
        target = Catalog(request.target, schema, "the target")
        if peers and target.redshift_column is None:
            raise StratLearnError(
                f"--compare scores against true redshifts, but {target.label} has no column "
                f"{schema.redshift_col!r}. Add it, or leave --compare out."
            )
        target.id_dtype()  # bad ids are better found before the fit than after it
        configs["inform"] = vars(schema) | grid_options(source, request.zmax)
        configs["inform"] |= {"mag_limits": {}, "recipe": request.recipe, "seed": request.seed}
        _announce(configs["inform"], target)

        model_path = folder / _results.MODEL
        informer = StratLearnInformer.make_stage(model=str(model_path), **configs["inform"])
        model = from_plain(informer.inform(source.table, target.table).data)
        flag_shares = write_estimates(model_path, request.target, folder, {})
        tomography = None
        if request.tomography:
            paths = {tag: str(folder / name) for tag, name in _results.TOMOGRAPHY.items()}
            paths |= {"model": str(model_path), "input": str(folder / _results.PZ)}
            stage = StratLearnSummarizer.make_stage(**paths, **configs["summarize"])
            stage.run()  # unlike summarize(), this never loads the table of bins
            stage.finalize()
            tomography = stage.get_data("single_NZ"), stage.get_data("output")
        write_suspects(model, folder / _results.SUSPECTS)
        write_pipeline(folder, out, request.source, request.target, configs)

        sample, stride = read_sample(folder / _results.PZ, model.grid)
        findings = Findings(
            source_name=request.source.name,
            target_name=request.target.name,
            model=model,
            rows=len(target),
            flag_shares=flag_shares,
            sample=sample,
            scorecards=scorecards(model, sample, stride, source, target, peers),
            tomography=tomography,
            warnings=warnings,
        )
        (folder / _results.REPORT).write_text(render(findings), encoding="utf-8")
    if findings.scorecards:
        click.echo(f"\n{as_markdown(score_rows(findings.scorecards))}")
    click.echo(f"\n{closing_words(model, out)}")
    click.echo(f"The ensemble is {out / _results.PZ}. Open {out / _results.REPORT} for the report.")


def choose_columns(request: Request) -> Schema:
    source, target = (
        open_table(path, group=request.group, needs=request.bands or (), label=label)
        for path, label in ((request.source, "the source"), (request.target, "the target"))
    )
    named = [name for name in (request.redshift_col, request.id_col) if name]
    bands = request.bands or _recognise.bands(
        [c for c in source.columns if c not in named], target.columns
    )
    spelled = list(source.match(bands).values())
    errors = request.err_bands
    if errors is None:
        errors = _recognise.errors(bands, source.columns, target.columns)
    if request.id_col:
        target.match([request.id_col])
    return Schema(
        bands=bands,
        err_bands=errors,
        ref_band=request.ref_band or _recognise.reference_band(bands),
        redshift_col=request.redshift_col or _recognise.redshift(source.columns, spelled),
        id_col=request.id_col or _recognise.id_column(target.columns) or Schema.id_col,
        redshift_err_col=request.redshift_err_col,
        weight_col=request.weight_col,
        band_wavelengths=request.band_wavelengths,
        hdf5_groupname=request.group or "",
        nondetect_val=USUAL_NONDETECT if request.nondetect is None else request.nondetect,
        nonobserved_val=USUAL_NONOBSERVED if request.nonobserved is None else request.nonobserved,
    )


def grid_options(source: Catalog, zmax: float | None) -> dict[str, Any]:
    if zmax is None:
        highest = max(
            np.nanmax(valid_redshifts(chunk.redshift, source.schema), initial=0.0)
            for chunk in source.chunks(50_000)
            if chunk.redshift is not None
        )
        zmax = math.ceil(2 * (highest + REDSHIFT_MARGIN)) / 2
    nodes = np.clip(np.nan_to_num(zmax / GRID_STEP + 1), FEWEST_NODES, MAX_NODES)
    return {"zmin": 0.0, "zmax": zmax, "nzbins": round(nodes)}


def _announce(options: dict[str, Any], target: Catalog) -> None:
    chosen = {
        "Bands": ", ".join(options["bands"]),
        "Errors": ", ".join(options["err_bands"]) or "none (name them with --err-bands)",
        "Reference band": options["ref_band"],
        "True redshift": options["redshift_col"],
        "Ids": target.id_column or "row numbers (name a column with --id-col)",
        "Not detected": f"{options['nondetect_val']:g}",
        "Not observed": f"{options['nonobserved_val']:g}",
        "Redshift grid": f"0 to {options['zmax']:g}, {options['nzbins']} nodes",
    }
    click.echo("\n".join(f"{title + ':':<16}{value}" for title, value in chosen.items()))
