"""The informer's options that shape the fit, as opposed to those that describe a catalogue."""

import numpy as np
from ceci.config import StageConfig
from ceci.config import StageParameter as Param

from stratlearn_z._errors import StratLearnError
from stratlearn_z.catalog import Schema
from stratlearn_z.density import Grid
from stratlearn_z.model import Settings
from stratlearn_z.recipes import AdaptiveRecipe, PaperRecipe, Recipe
from stratlearn_z.stages._options import band_limits

_PAPER_GRIDS = {
    "series_epsilons": "Widths of Series' kernel to try",
    "series_max_eigen": "Most eigenfunctions of the covariates, J",
    "series_max_fourier": "Most Fourier terms in redshift, I",
    "series_deltas": "Smallest bump areas to try",
    "kernn_neighbours": "Numbers of neighbours to try",
    "kernn_bandwidths": "Bandwidths of ker-NN's kernel to try",
}


def fit_options() -> dict[str, Param]:
    return {
        "recipe": Param(str, "adaptive", msg="'adaptive', or 'paper' for the published method"),
        "n_strata": Param(int, 5, msg="Number of propensity strata"),
        "seed": Param(int, 0, msg="Random seed"),
        "max_target": Param(int, 200_000, msg="Most target rows to use; more are sampled"),
        "redshifted_copies": Param(
            bool,
            True,
            msg="Reach the redshifts that the source lacks by moving its galaxies there, where the "
            "target calls for it (recipe 'adaptive'; needs the bands' wavelengths)",
        ),
        **_paper_options(),
    }


def fit_settings(config: StageConfig, schema: Schema) -> Settings:
    return Settings(
        schema=schema,
        grid=Grid.from_options(config.zmin, config.zmax, config.nzbins),
        recipe=_recipe(config),
        limits=band_limits(schema.bands, config.mag_limits),
        n_strata=config.n_strata,
        seed=config.seed,
        redshifted_copies=config.redshifted_copies,
    )


def _paper_options() -> dict[str, Param]:
    defaults = {name: np.array(getattr(PaperRecipe, name)).tolist() for name in _PAPER_GRIDS}
    return {
        name: Param(type(default), default, msg=f"{_PAPER_GRIDS[name]} (recipe 'paper')")
        for name, default in defaults.items()
    }


def _recipe(config: StageConfig) -> Recipe:
    paper = PaperRecipe(**{name: config[name] for name in _PAPER_GRIDS})
    recipes: dict[str, Recipe] = {recipe.name: recipe for recipe in (AdaptiveRecipe(), paper)}
    if config.recipe not in recipes:
        raise StratLearnError(f"recipe={config.recipe!r}: choose 'adaptive' or 'paper'.")
    return recipes[config.recipe]
