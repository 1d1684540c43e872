"""Each bin's n(z), as `run` makes it and as `combine` updates it with clustering redshifts."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from rail.estimation.algos.stratlearn_nz import StratLearnSummarizer
from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.cli import _results
from stratlearn_z.cli._console import console
from stratlearn_z.comparison import as_markdown
from stratlearn_z.report._output_plots import plot_clustering
from stratlearn_z.report._page import clustering_page
from stratlearn_z.report._text import clustering_rows
from stratlearn_z.stages import as_ensemble
from stratlearn_z.tables import RowFile
from stratlearn_z.tomography import BIAS_ERR, require_sacc, to_sacc, with_clustering

ENSEMBLES = (_results.NZ, _results.NZ_SAMPLES)


def summarize(results: _results.Staging, options: dict[str, Any], *, sacc: bool) -> dict[str, Path]:
    """Write the bins and their n(z). Returns each output's path by its tag."""
    folder = results.folder
    outputs = {tag: folder / name for tag, name in _results.TOMOGRAPHY.items()}
    paths = outputs | {"model": folder / _results.MODEL, "input": folder / _results.PZ}
    stage = StratLearnSummarizer.make_stage(**{t: str(p) for t, p in paths.items()}, **options)
    stage.run()  # unlike summarize(), this never loads the table of bins
    ensembles = {tag: stage.get_data(tag) for tag in ("single_NZ", "output")}
    for tag, ensemble in ensembles.items():
        write_ensemble(ensemble, Path(stage.get_output(tag)))
        stage.get_handle(tag).partial = True  # so that RAIL only renames the file
    stage.finalize()
    results.keep()
    if sacc:
        write_sacc(ensembles["single_NZ"], ensembles["output"], folder / _results.SACC)
    return outputs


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
    """A run's n(z) and clustering redshifts in; a new n(z) and a report out."""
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
    with console() as warnings, _results.staging(out, names, inputs, force=force) as staged:
        before = as_ensemble(results / _results.NZ), as_ensemble(results / _results.NZ_SAMPLES)
        after = with_clustering(*before, given, bias_err=bias_err, seed=seed)
        for ensemble, name in zip(after, ENSEMBLES, strict=True):
            write_ensemble(ensemble, staged.folder / name)
        if sacc:
            write_sacc(*after, staged.folder / _results.SACC)
        rows = clustering_rows(before, after[0])
        page = clustering_page(rows, plot_clustering(before, after, given), bias_err, warnings)
        (staged.folder / _results.REPORT).write_text(page, encoding="utf-8")
    click.echo(as_markdown(rows))
    click.echo(f"The n(z) is {out / _results.NZ}. Open {out / _results.REPORT} for the report.")


def write_ensemble(ensemble: Any, path: Path) -> None:
    """As qp would. But with qp's writer, a full disk is a traceback or a crash inside HDF5."""
    tables = ensemble.build_tables(encode=True, ext="hdf5")
    arrays = {f"{group}/{name}": own[name] for group, own in tables.items() for name in own}
    RowFile(path, 0, {}, arrays).sync()


def write_sacc(single_nz: Any, realisations: Any, path: Path) -> None:
    """Of the bins that hold any galaxies."""
    labels, empty = np.ravel(single_nz.ancil["bin_idx"]), np.isnan(single_nz.ancil["zmean"]).ravel()
    if empty.any():
        listed = ", ".join(map(str, labels[empty]))
        outcome = "is not written" if empty.all() else "holds the other bins, under their numbers"
        warn(f"An empty bin has no n(z) to export (here {listed}), so {path.name} {outcome}.")
    if not empty.all():
        to_sacc(single_nz, realisations, bins=labels[~empty].tolist()).save_fits(str(path))
