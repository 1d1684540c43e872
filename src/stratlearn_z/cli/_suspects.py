"""The list of source rows that deserve another look, or that the fit went without."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stratlearn_z.base import Columns
from stratlearn_z.catalog import Catalog, removed_by_cut
from stratlearn_z.model import Model

NUMBERS = ("redshift", "zmode", "probability")
# Where a spreadsheet may start a cell and then a formula. A plain negative number is none.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[ \"]*[=+\-@]|\t|\r)(?!-\d+$)")


def write_suspects(model: Model, source: Catalog, path: Path) -> None:
    for number, (reason, rows) in enumerate(_listed(model, source)):
        numbers = {name: rows.get(name, np.nan) for name in NUMBERS}
        frame = pd.DataFrame(numbers, pd.Index(_inert(rows["id"]), name="id"), dtype=np.float32)
        frame["reason"] = _FORMULA.sub("'", reason)
        frame.to_csv(path, mode="a" if number else "w", header=not number)


def _listed(model: Model, source: Catalog) -> Iterator[tuple[str, Columns]]:
    if model.suspects is not None:
        yield "photometry", vars(model.suspects)
    if model.audit and model.audit.left_out:
        yield from model.audit.left_out.items()
    for clause, rows in removed_by_cut(source):
        yield f"source_cut: {clause}", rows


def _inert(ids: np.ndarray) -> Any:
    """Text with an apostrophe before whatever would run as a formula."""
    return [_FORMULA.sub("'", own.decode()) for own in ids] if ids.dtype.kind == "S" else ids
