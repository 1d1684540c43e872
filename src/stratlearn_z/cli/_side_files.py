"""The files of a run that no stage writes: the suspect redshifts, and a pipeline to repeat it."""

import re
import shlex
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from stratlearn_z._errors import warn
from stratlearn_z.catalog import Catalog, removed_by_cut
from stratlearn_z.cli import _results
from stratlearn_z.model import Model

# Where a spreadsheet may start a cell and then a formula, which an apostrophe disarms. A plain
# negative number is none.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[ \"]*[=+\-@]|\t|\r)(?!-\d+$)")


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
    module = "rail.estimation.algos.stratlearn"
    stages = {
        "inform": ("StratLearnInformer", module, {"input": "source"}),
        "estimate": ("StratLearnEstimator", module, {"input": "target", "output": "pz"}),
        "summarize": (
            "StratLearnSummarizer",
            f"{module}_nz",
            {"input": "pz", "output": "nz_samples", "single_NZ": "nz"},
        ),
    }
    pipeline = {
        "modules": "rail.stratlearn",
        "launcher": {"name": "mini", "interval": 0.5},
        "site": {"name": "local"},
        "stages": [
            {"name": name, "classname": kind, "module_name": module_name, "aliases": aliases}
            for name, (kind, module_name, aliases) in stages.items()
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
