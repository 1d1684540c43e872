"""`stratlearn-z run`: from two files to a model, estimates, a report and its side files."""

import re
import shlex
from itertools import chain
from pathlib import Path
from typing import Any
from warnings import catch_warnings

import click
import numpy as np
import pandas as pd
import yaml

from rail.estimation.algos.stratlearn import StratLearnEstimator, StratLearnInformer
from rail.estimation.algos.stratlearn_nz import StratLearnSummarizer
from stratlearn_z._errors import warn
from stratlearn_z._options import OUTPUT, PAIR
from stratlearn_z.catalog import AuditWarning, Catalog, choose_schema, open_pair, removed_by_cut
from stratlearn_z.cli import _results
from stratlearn_z.cli._console import console, with_flags
from stratlearn_z.cli._estimate import WITH_INTERVALS, write_estimates
from stratlearn_z.cli._request import Request, announce, as_applied, grid_options
from stratlearn_z.cli._tomography import summarize
from stratlearn_z.comparison import find_peers
from stratlearn_z.density import Grid
from stratlearn_z.model import Model, from_plain
from stratlearn_z.report._findings import Findings
from stratlearn_z.report._page import render
from stratlearn_z.report._text import summary
from stratlearn_z.stages import load_model

# The stages of the pipeline that repeats a run, with the aliases that connect them.
STAGES: dict[str, tuple[Any, dict[str, str]]] = {
    "inform": (StratLearnInformer, {"input": "source"}),
    "estimate": (StratLearnEstimator, {"input": "target", "output": "pz"}),
    "summarize": (StratLearnSummarizer, {"input": "pz", "output": "nz_samples", "single_NZ": "nz"}),
}
# Where a spreadsheet may start a cell and then a formula, which an apostrophe disarms. A plain
# negative number is none.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[ \"]*[=+\-@]|\t|\r)(?!-\d+$)")


def run(request: Request) -> None:
    out, inputs = request.out, [request.source, request.target]
    peers = find_peers(request.compare or [])
    stored = load_model(request.model) if request.model else None
    configs = {"estimate": WITH_INTERVALS | request.given(*OUTPUT)}  # each stage's options
    configs["estimate"]["keep_cols"] = request.copied_columns
    if binned := request.summarizer_options(stored):
        configs["summarize"] = binned
    staging = _results.staging(out, _results.OF_RUN, inputs, request.model, force=request.force)
    with console() as warnings, staging as results:
        folder, model_path = results.folder, results.folder / _results.MODEL
        results.expected += tuple(_results.TOMOGRAPHY.values()) if binned else ()
        if stored:
            request.check_stored_options(stored)
        tables = request.tables(stored.schema if stored else None)
        schema = stored.schema if stored else choose_schema(*tables, request.given(*PAIR))
        source, target = open_pair(*tables, schema)
        assert target is not None
        zmax = request.options.get("zmax")
        grid = stored.grid if stored else Grid.from_options(**grid_options(source, zmax))
        request.check_catalogues(target, grid, binned)
        announce(schema, grid, target)

        if stored:
            click.echo(f"No fit is made: the model is {request.model}.")
            model = as_applied(stored, source, target)
        else:
            configs["inform"] = request.informer_options(schema, grid)
            informer = StratLearnInformer.make_stage(model=str(model_path), **configs["inform"])
            model = from_plain(informer.inform(*tables).data)
        # A fit has just audited this target.
        with catch_warnings(action=None if stored else "ignore", category=AuditWarning):
            write_estimates(model_path, request.target, folder, configs["estimate"])
        results.keep()
        tomography = summarize(results, binned, sacc=request.sacc) if binned else {}
        write_suspects(model, source, folder / _results.SUSPECTS)
        write_pipeline(folder, out, request.source, request.target, configs)
        results.keep()

        written = [*results.whole, _results.REPORT]
        findings = Findings(
            model,
            source,
            target,
            names=(request.source.name, request.target.name),
            ensemble=folder / _results.PZ,
            tomography=tomography,
            peers=peers,
            warnings=warnings,
            files={name: text for name, text in _results.CONTENTS.items() if name in written},
            reword=with_flags,
            phot_weightcol=request.options.get("phot_weightcol"),
        )
        (folder / _results.REPORT).write_text(render(findings), encoding="utf-8")
    click.echo(f"\n{summary(findings)}")
    click.echo(f"The PDFs are in {out / _results.PZ}. Open {out / _results.REPORT} for the report.")


def write_suspects(model: Model, source: Catalog, path: Path) -> None:
    """List the source's rows that deserve another look, or that the fit went without."""
    listed = [("photometry", vars(model.suspects))] if model.suspects is not None else []
    if model.audit and model.audit.left_out:
        listed += model.audit.left_out.items()
    cut = ((f"source_cut: {clause}", rows) for clause, rows in removed_by_cut(source))
    for number, (reason, rows) in enumerate(chain(listed, cut)):
        ids = rows["id"]
        if ids.dtype.kind == "S":
            ids = [_FORMULA.sub("'", own.decode()) for own in ids]
        numbers = {name: rows.get(name, np.nan) for name in ("redshift", "zmode", "probability")}
        frame = pd.DataFrame(numbers, pd.Index(ids, name="id"), dtype=np.float32)
        frame["reason"] = _FORMULA.sub("'", reason)
        frame.to_csv(path, mode="a" if number else "w", header=not number)


def write_pipeline(
    folder: Path, out: Path, source: Path, target: Path, configs: dict[str, dict[str, Any]]
) -> None:
    """Write into `folder` the files that will lie in `out`. `configs` has each stage's options."""
    out, inputs = out.resolve(), {"source": str(source.resolve()), "target": str(target.resolve())}
    if "inform" not in configs:
        inputs = {"model": str(out / _results.MODEL), "target": inputs["target"]}
    pipeline = {
        "modules": "rail.stratlearn",
        "launcher": {"name": "mini", "interval": 0.5},
        "site": {"name": "local"},
        "stages": [
            {"name": name, "classname": kind.name, "module_name": kind.__module__, "aliases": tags}
            for name, (kind, tags) in STAGES.items()
            if name in configs
        ],
        "inputs": inputs,
        "config": str(out / _results.PIPELINE_CONFIG),
        "output_dir": str(out / "repeat"),
        "log_dir": str(out / "repeat" / "logs"),
        "resume": False,
    }
    # ceci finds a renamed stage's section only if the section repeats the name.
    sections = {name: {"name": name, **options} for name, options in configs.items()}
    for name, content in ((_results.PIPELINE, pipeline), (_results.PIPELINE_CONFIG, sections)):
        (folder / name).write_text(yaml.safe_dump(content, sort_keys=False), encoding="utf-8")
    for path in (str(out), *inputs.values()):
        if shlex.quote(ascii_only := path.encode("ascii", "ignore").decode()) != ascii_only:
            warn(
                f"ceci cannot handle the spaces or punctuation in {path}. The results are not "
                f"affected, but rename it before you run {_results.PIPELINE}."
            )
