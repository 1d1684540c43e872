"""`stratlearn-z run`: from two files to a model, estimates and a report."""

from warnings import catch_warnings

import click

from rail.estimation.algos.stratlearn import StratLearnInformer
from stratlearn_z._options import OUTPUT, PAIR
from stratlearn_z.catalog import AuditWarning, choose_schema, open_pair
from stratlearn_z.cli import _results
from stratlearn_z.cli._console import console
from stratlearn_z.cli._estimate import WITH_INTERVALS, write_estimates
from stratlearn_z.cli._flags import with_flags
from stratlearn_z.cli._request import Request, announce, as_applied, grid_options
from stratlearn_z.cli._side_files import write_pipeline, write_suspects
from stratlearn_z.cli._tomography import summarize
from stratlearn_z.comparison import find_peers
from stratlearn_z.density import Grid
from stratlearn_z.model import from_plain
from stratlearn_z.report._findings import Findings
from stratlearn_z.report._page import render
from stratlearn_z.report._text import summary
from stratlearn_z.stages import load_model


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
