"""`stratlearn-z run`: from two files to a model, estimates and a report."""

from typing import Any
from warnings import catch_warnings

import click

from rail.estimation.algos.stratlearn import StratLearnInformer
from stratlearn_z._errors import StratLearnError
from stratlearn_z.catalog import AuditWarning, Catalog, open_pair
from stratlearn_z.cli import _results
from stratlearn_z.cli._console import console
from stratlearn_z.cli._estimate import WITH_INTERVALS, write_estimates
from stratlearn_z.cli._pipeline import write_pipeline
from stratlearn_z.cli._request import Request, announce, choose_columns, grid_options
from stratlearn_z.cli._suspects import write_suspects
from stratlearn_z.cli._tomography import check_weights, summarize, summarizer_options
from stratlearn_z.cli._wording import with_flags
from stratlearn_z.comparison import find_peers
from stratlearn_z.model import from_plain
from stratlearn_z.report._findings import gather
from stratlearn_z.report._page import render
from stratlearn_z.report._summary import summary
from stratlearn_z.stages import kept_columns
from stratlearn_z.tables import Table


def run(request: Request) -> None:
    out, inputs = request.out, [request.source, request.target]
    peers = find_peers(request.compare or [])
    configs: dict[str, dict[str, Any]] = {"inform": {}}
    configs["estimate"] = WITH_INTERVALS | {
        "qp_representation": request.qp_representation,
        "use_teacher": request.use_teacher,
        "keep_cols": [*filter(None, [*(request.keep_cols or ()), request.phot_weightcol])],
    }
    if binned := summarizer_options(request):
        configs["summarize"] = binned
    with (
        console() as warnings,
        _results.staging(out, _results.OF_RUN, force=request.force, inputs=inputs) as results,
    ):
        folder, tables = results.folder, request.tables()
        results.expected += tuple(_results.TOMOGRAPHY.values()) if binned else ()
        source, target, configs["inform"] = _prepare(request, tables)
        model_path = folder / _results.MODEL
        informer = StratLearnInformer.make_stage(model=str(model_path), **configs["inform"])
        model = from_plain(informer.inform(*tables).data)
        results.keep()
        with catch_warnings(action="ignore", category=AuditWarning):  # the fit audited this target
            write_estimates(model_path, request.target, folder, configs["estimate"])
        results.keep()
        tomography = summarize(folder, binned, sacc=request.sacc) if binned else {}
        write_suspects(model, source, folder / _results.SUSPECTS)
        write_pipeline(folder, out, request.source, request.target, configs)
        results.keep()
        findings = gather(
            model,
            source,
            target,
            names=(request.source.name, request.target.name),
            ensemble=folder / _results.PZ,
            tomography=tomography,
            peers=peers,
            warnings=warnings,
            files=_results.contents(folder),
            reword=with_flags,
            phot_weightcol=request.phot_weightcol,
        )
        (folder / _results.REPORT).write_text(render(findings), encoding="utf-8")
    click.echo(f"\n{summary(findings)}")
    click.echo(f"The ensemble is {out / _results.PZ}. Open {out / _results.REPORT} for the report.")


def _prepare(
    request: Request, tables: tuple[Table, Table]
) -> tuple[Catalog, Catalog, dict[str, Any]]:
    """The two catalogues and the informer's options, checked before any time goes into a fit."""
    schema = choose_columns(request, tables)
    source, target = open_pair(*tables, schema)
    assert target is not None
    if request.compare and target.redshift_column is None:
        raise StratLearnError(
            f"--compare scores against true redshifts, but {target.label} has no column "
            f"{schema.redshift_col!r}. Add it, or leave --compare out."
        )
    target.id_dtype()
    kept_columns(target, request.keep_cols or [])
    if request.phot_weightcol:
        check_weights(target, request.phot_weightcol)
    options = {
        name: value
        for name, value in vars(schema).items()
        if name in StratLearnInformer.config_options and value is not None
    }
    options |= grid_options(source, request.zmax)
    options |= {"mag_limits": {}, "recipe": request.recipe, "seed": request.seed}
    options["redshifted_copies"] = request.redshifted_copies
    announce(options, target)
    return source, target, options
