"""`stratlearn-z combine`: a run's n(z) and clustering redshifts in, a new n(z) and a report out."""

from pathlib import Path

import click
import qp

from stratlearn_z._errors import StratLearnError
from stratlearn_z.cli import _results
from stratlearn_z.cli._console import console
from stratlearn_z.cli._tomography import write_ensemble, write_sacc
from stratlearn_z.comparison import as_markdown
from stratlearn_z.report._clustering import clustering_page, clustering_rows
from stratlearn_z.tomography import BIAS_ERR, require_sacc, with_clustering

ENSEMBLES = (_results.TOMOGRAPHY["single_NZ"], _results.TOMOGRAPHY["output"])


def combine(
    results: Path,
    measurements: tuple[Path, ...],
    *,
    out: Path,
    bias_err: float | None,
    seed: int,
    sacc: bool,
    force: bool,
) -> None:
    if lacking := [name for name in ENSEMBLES if not (results / name).exists()]:
        raise StratLearnError(
            f"{results} has no {lacking[0]}. Give the folder of a run with --tomography or "
            "--bin-edges."
        )
    if sacc := sacc or (results / _results.SACC).exists():
        require_sacc()
    given = measurements[0] if len(measurements) == 1 else list(measurements)
    bias_err = BIAS_ERR if bias_err is None else bias_err
    names, inputs = (*ENSEMBLES, _results.SACC, _results.REPORT), [results, *measurements]
    with console() as warnings, _results.staging(out, names, force=force, inputs=inputs) as staged:
        single, samples = (qp.read(str(results / name)) for name in ENSEMBLES)
        after = with_clustering(single, samples, given, bias_err=bias_err, seed=seed)
        for ensemble, name in zip(after, ENSEMBLES, strict=True):
            write_ensemble(ensemble, staged.folder / name)
        if sacc:
            write_sacc(*after, staged.folder / _results.SACC)
        page = clustering_page((single, samples), after, given, bias_err, warnings)
        (staged.folder / _results.REPORT).write_text(page, encoding="utf-8")
    click.echo(as_markdown(clustering_rows((single, samples), after[0])))
    click.echo(f"The n(z) is {out / ENSEMBLES[0]}. Open {out / _results.REPORT} for the report.")
