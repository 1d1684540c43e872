"""The list of source galaxies whose redshifts deserve another look."""

from pathlib import Path

import numpy as np
import pandas as pd

from stratlearn_z.model import Model


def write_suspects(model: Model, path: Path) -> None:
    if (suspects := model.suspects) is None:
        return
    ids = np.strings.decode(suspects.id, "utf-8") if suspects.id.dtype.kind == "S" else suspects.id
    numbers = {name: getattr(suspects, name) for name in ("redshift", "zmode", "probability")}
    pd.DataFrame(numbers, index=pd.Index(ids, name="id"), dtype=np.float32).to_csv(path)
