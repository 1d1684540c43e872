"""What `run` says when it has finished, and the list of suspect redshifts that it points to."""

from pathlib import Path

import numpy as np
import pandas as pd

from stratlearn_z.cli import _results
from stratlearn_z.model._model import Model


def write_suspects(model: Model, path: Path) -> None:
    if (suspects := model.suspects) is None:
        return
    ids = np.strings.decode(suspects.id, "utf-8") if suspects.id.dtype.kind == "S" else suspects.id
    numbers = {name: getattr(suspects, name) for name in ("redshift", "zmode", "probability")}
    pd.DataFrame(numbers, index=pd.Index(ids, name="id"), dtype=np.float32).to_csv(path)


def closing_words(model: Model, out: Path) -> str:
    lines = [f"Verdict: {model.forecast.verdict}. {model.forecast.reason}"]
    if model.suspects is not None:
        lines.append(
            f"About {model.suspects.wrong_share:.1%} of the source's redshifts seem to be wrong. "
            f"{out / _results.SUSPECTS} lists the {len(model.suspects.id):,} that are more likely "
            "wrong than right."
        )
    return "\n".join(lines)
