"""The part of `run` that makes bins and their n(z)."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from rail.estimation.algos.stratlearn_nz import StratLearnSummarizer
from stratlearn_z._errors import StratLearnError
from stratlearn_z.catalog import Catalog
from stratlearn_z.cli import _results
from stratlearn_z.cli._request import Request
from stratlearn_z.tables import BLOCK_ROWS
from stratlearn_z.tomography import Binning, checked_weights, require_sacc, to_sacc


def summarizer_options(request: Request) -> dict[str, Any] | None:
    """None if no bins were asked for."""
    if not (request.tomography or request.bin_edges):
        for name in ("bin_by", "phot_weightcol", "sacc"):
            if getattr(request, name):
                flag = name.replace("_", "-")
                raise click.UsageError(f"--{flag} needs bins. Add --tomography or --bin-edges.")
        return None
    if request.sacc:
        require_sacc()
    binning = Binning(request.tomography, request.bin_edges or [], request.bin_by or "zmean")
    weights = {"phot_weightcol": request.phot_weightcol or ""}
    return vars(binning) | weights | {"n_bins": binning.count, "seed": request.seed}


def check_weights(target: Catalog, name: str) -> None:
    """Before the fit. With a cut, only the summarizer knows which rows need a weight."""
    try:
        column = target.table.match([name])[name]
    except StratLearnError as error:
        raise StratLearnError(f"{error} Correct phot_weightcol, or leave it out.") from None
    for i, chunk in enumerate(target.table.chunks([column], BLOCK_ROWS, numeric=[column])):
        needed = np.full(len(chunk[column]), target.cut is None)
        checked_weights(chunk[column], needed, i * BLOCK_ROWS)


def summarize(folder: Path, options: dict[str, Any], *, sacc: bool) -> dict[str, Path]:
    """Write the bins and their n(z). Returns each output's path by its tag."""
    outputs = {tag: folder / name for tag, name in _results.TOMOGRAPHY.items()}
    paths = outputs | {"model": folder / _results.MODEL, "input": folder / _results.PZ}
    stage = StratLearnSummarizer.make_stage(**{t: str(p) for t, p in paths.items()}, **options)
    stage.run()  # unlike summarize(), this never loads the table of bins
    stage.finalize()
    if sacc:
        tracers = to_sacc(stage.get_data("single_NZ"), stage.get_data("output"))
        tracers.save_fits(str(folder / _results.SACC))
    return outputs
