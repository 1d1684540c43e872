"""The report of a fit and its estimates that were made in Python."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rail.core.data import DataHandle
from stratlearn_z.base import expanded
from stratlearn_z.catalog import SCAN_ROWS, open_pair
from stratlearn_z.comparison import as_ensemble, as_model
from stratlearn_z.report._findings import gather
from stratlearn_z.report._page import render
from stratlearn_z.stages import DepthWatch, ShallowRows


def write_report(
    path: str | os.PathLike[str],
    *,
    model: Any,
    estimates: Any,
    source: Any,
    target: Any,
    tomography: Mapping[str, Any] | None = None,
) -> None:
    """Write the page that `stratlearn-z run` writes.

    `source` and `target` are the catalogues that `model` was fitted to, as tables or paths.
    `estimates` is the estimator's output for all of `target`; given as a path, it is never held
    whole. `tomography` holds StratLearnSummarizer's three outputs by their tags: `output`,
    `single_NZ` and `tomography_bins`.
    """
    model, tables = as_model(model), [_table(source), _table(target)]
    labelled, unlabelled = open_pair(tables[0], tables[1], model.schema)
    assert unlabelled is not None
    watch = DepthWatch(model)
    watch.add(*(ShallowRows.of(chunk, model) for chunk in unlabelled.chunks(SCAN_ROWS)))
    outputs = dict(tomography or {})
    if outputs:
        outputs["tomography_bins"] = _table(outputs["tomography_bins"])
    with tempfile.TemporaryDirectory() as scratch:
        if isinstance(estimates, str | os.PathLike):
            ensemble = expanded(estimates)
        else:
            as_ensemble(estimates).write_to(str(ensemble := Path(scratch) / "pz.hdf5"))
        findings = gather(
            model,
            labelled,
            unlabelled,
            names=(_name(tables[0]), _name(tables[1])),
            ensemble=ensemble,
            tomography=outputs,
            peers=[],
            warnings=watch.findings("the target"),
            files={},
        )
    expanded(path).write_text(render(findings), encoding="utf-8")


def _table(data: Any) -> Any:
    if isinstance(data, DataHandle):
        return data.data if data.has_data else data.path
    return data


def _name(table: Any) -> str:
    return Path(table).name if isinstance(table, str | os.PathLike) else "a table in memory"
