"""The informer's work: two catalogues and its options in, the stored model out."""

from dataclasses import replace
from typing import Any

import numpy as np
from ceci.config import StageConfig

from stratlearn_z.base import Spread
from stratlearn_z.catalog import fitted_schema, open_pair, read_training_sets
from stratlearn_z.model import fit_model, to_plain
from stratlearn_z.stages._fit_options import fit_settings
from stratlearn_z.stages._options import source_schema


def informed(config: StageConfig, source: Any, target: Any, spread: Spread) -> dict[str, Any]:
    """`source` and `target` are tables or paths; `target` may be None."""
    schema = source_schema(config)
    settings = fit_settings(config, schema)
    catalogs = open_pair(source, target, schema)
    settings = replace(settings, schema=fitted_schema(schema, *catalogs))
    sets = read_training_sets(
        *catalogs,
        max_source=settings.recipe.max_source,
        max_target=config.max_target,
        rng=np.random.default_rng(settings.seed),
    )
    return to_plain(fit_model(sets, settings, spread))
