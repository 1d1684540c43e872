"""The informer's work: two catalogues and its options in, the stored model out."""

from dataclasses import replace
from typing import Any

import numpy as np
from ceci.config import StageConfig
from ceci.config import StageParameter as Param

from stratlearn_z._errors import StratLearnError
from stratlearn_z._options import FIT, PAIR
from stratlearn_z.base import Spread
from stratlearn_z.catalog import fitted_schema, open_pair, read_training_sets
from stratlearn_z.density import Grid
from stratlearn_z.model import to_plain
from stratlearn_z.stages._options import SHARED, band_limits, parameters, source_schema

# Each grid's meaning and default. The paper leaves them out, so they are its authors' program's.
PAPER_GRIDS: dict[str, tuple[str, Any]] = {
    "series_epsilons": ("Widths of Series' kernel to try", np.linspace(0.05, 0.4, 7).tolist()),
    "series_max_eigen": ("Most eigenfunctions of the covariates, J", 1500),
    "series_max_fourier": ("Most Fourier terms in redshift, I", 70),
    "series_deltas": ("Smallest bump areas to try", np.linspace(0, 0.4, 17).tolist()),
    "kernn_neighbours": ("Numbers of neighbours to try", [2, 5, 8, 11, 14, 18, 21, 24, 27, 30]),
    "kernn_bandwidths": ("Bandwidths of ker-NN to try", np.linspace(1e-7, 0.002, 10).tolist()),
}
_OF_PAPER = {
    name: Param(type(default), default, msg=f"{meaning} (recipe 'paper')")
    for name, (meaning, default) in PAPER_GRIDS.items()
}
INFORMER_OPTIONS = SHARED | parameters(*PAIR, *FIT) | _OF_PAPER


def informed(config: StageConfig, source: Any, target: Any, spread: Spread) -> dict[str, Any]:
    """`source` and `target` are tables or paths; `target` may be None."""
    # Imported here, since estimating must not pay for the code that fits.
    from stratlearn_z.recipes import AdaptiveParams, PaperParams, Settings, fit_adaptive, fit_paper

    adaptive = AdaptiveParams() if config.redshifted_copies else AdaptiveParams(population=None)
    recipes: dict[str, Any] = {
        "adaptive": (fit_adaptive, adaptive),
        "paper": (fit_paper, PaperParams(**{name: config[name] for name in PAPER_GRIDS})),
    }
    if config.recipe not in recipes:
        raise StratLearnError(f"recipe={config.recipe!r}: choose 'adaptive' or 'paper'.")
    (fit, params), schema = recipes[config.recipe], source_schema(config)
    settings = Settings(
        schema=schema,
        grid=Grid.from_options(config.zmin, config.zmax, config.nzbins),
        limits=band_limits(schema.bands, config.mag_limits),
        n_strata=config.n_strata,
        seed=config.seed,
        spread=spread,
    )
    catalogs, rng = open_pair(source, target, schema), np.random.default_rng(config.seed)
    settings = replace(settings, schema=fitted_schema(schema, *catalogs))
    most = {"max_source": params.max_source, "max_target": config.max_target}
    return to_plain(fit(read_training_sets(*catalogs, **most, rng=rng), settings, params))
