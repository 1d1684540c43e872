"""From a chunk of a catalogue to the columns of the output, as the estimator's options say."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from ceci.config import StageConfig

from stratlearn_z._errors import warn
from stratlearn_z.base import Columns, Spread, in_turn
from stratlearn_z.catalog import Catalog, Chunk
from stratlearn_z.model import Model
from stratlearn_z.stages._ensembles import Representation, ancil_columns, id_names
from stratlearn_z.stages._extra_ancil import extra_ancil
from stratlearn_z.stages._fingerprint import FINGERPRINT
from stratlearn_z.stages._inputs import load_fingerprinted
from stratlearn_z.stages._opening import open_catalog
from stratlearn_z.stages._options import overridden


@dataclass(frozen=True)
class Plan:
    """What the model and the estimator's options settle, before any catalogue is seen."""

    model: Model
    fingerprint: int
    representation: Representation
    extra_ancil: Callable[[Columns], Columns]
    config: StageConfig

    @classmethod
    def of(cls, stored: Any, config: StageConfig) -> "Plan":
        model, fingerprint = load_fingerprinted(stored)
        model, grid = overridden(model, config)
        representation = Representation(config.qp_representation, grid, config.n_quantiles)
        if representation.name == "quant":
            warn(
                "qp interpolates quantiles quadratically, so its cdf from them is not monotone and "
                "can pass 1. qp_representation='packed' is as small, and qp reads it rightly."
            )
        if config.use_teacher:
            model = replace(model, student=None)
        return cls(model, fingerprint, representation, extra_ancil(config, grid), config)

    def open(self, data: Any, *, check: bool) -> Catalog:
        return open_catalog(data, self.model, self.config, check=check)

    def columns(self, chunk: Chunk, id_column: str | None, spread: Spread = in_turn) -> Columns:
        """A chunk's estimates, named as in the file: data/... and ancil/..."""
        estimates = self.model.estimate(chunk.photometry, self.representation.grid, spread)
        ancil = ancil_columns(estimates, chunk, id_names(id_column)) | self.extra_ancil(estimates)
        ancil[FINGERPRINT] = np.full(len(chunk.ids), self.fingerprint, np.uint32)
        groups = {"data": self.representation.data(estimates["density"], spread), "ancil": ancil}
        return {f"{group}/{name}": own[name] for group, own in groups.items() for name in own}
