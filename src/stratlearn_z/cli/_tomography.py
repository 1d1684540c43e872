"""The part of `run` that makes bins and their n(z)."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from rail.estimation.algos.stratlearn_nz import StratLearnSummarizer
from stratlearn_z._errors import warn
from stratlearn_z._options import BINNING, PHOT_WEIGHTCOL
from stratlearn_z.cli import _results
from stratlearn_z.cli._request import Request
from stratlearn_z.model import Model
from stratlearn_z.tables import RowFile
from stratlearn_z.tomography import Binning, require_sacc, to_sacc


def summarizer_options(request: Request, stored: Model | None) -> dict[str, Any] | None:
    """None if no bins were asked for."""
    if not request.options.keys() & {"n_bins", "bin_edges"}:
        asked = [own.flag for own in (*BINNING, PHOT_WEIGHTCOL) if own.name in request.options]
        for flag in asked + ["--sacc"] * request.sacc:
            raise click.UsageError(f"{flag} needs bins. Add --tomography or --bin-edges.")
        return None
    if request.sacc:
        require_sacc()
    return request.with_defaults(*BINNING, PHOT_WEIGHTCOL) | {
        "n_bins": Binning(**request.given(*BINNING)).count,
        "seed": request.options.get("seed", stored.seed if stored else 0),
    }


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


def write_ensemble(ensemble: Any, path: Path) -> None:
    """As qp would. But with qp's writer, a full disk is a traceback or a crash inside HDF5."""
    tables = ensemble.build_tables(encode=True, ext="hdf5")
    arrays = {f"{group}/{name}": own[name] for group, own in tables.items() for name in own}
    RowFile.create(path, 0, {}, arrays).sync()


def write_sacc(single_nz: Any, realisations: Any, path: Path) -> None:
    """Of the bins that hold any galaxies."""
    labels, empty = np.ravel(single_nz.ancil["bin_idx"]), np.isnan(single_nz.ancil["zmean"]).ravel()
    if empty.any():
        listed = ", ".join(map(str, labels[empty]))
        outcome = "is not written" if empty.all() else "holds the other bins, under their numbers"
        warn(f"An empty bin has no n(z) to export (here {listed}), so {path.name} {outcome}.")
    if not empty.all():
        to_sacc(single_nz, realisations, bins=labels[~empty].tolist()).save_fits(str(path))
