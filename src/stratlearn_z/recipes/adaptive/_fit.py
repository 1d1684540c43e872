"""The default recipe, as docs/method.md tells it."""

import numpy as np

from stratlearn_z.catalog import TrainingSets
from stratlearn_z.model import Model
from stratlearn_z.recipes._examining import finished
from stratlearn_z.recipes._settings import Settings, checked
from stratlearn_z.recipes._zero_points import on_target_system
from stratlearn_z.recipes.adaptive._deep import taught_by_deep_fields, with_useful_deep_fields
from stratlearn_z.recipes.adaptive._distilling import distilled
from stratlearn_z.recipes.adaptive._params import AdaptiveParams
from stratlearn_z.recipes.adaptive._teaching import taught


def fit_adaptive(sets: TrainingSets, settings: Settings, params: AdaptiveParams) -> Model:
    sets, zero_points = on_target_system(checked(sets, settings.grid), settings)
    sets = with_useful_deep_fields(sets, settings, params.deep.most_galaxies)
    teach = taught if sets.deep is None else taught_by_deep_fields
    rng = np.random.default_rng(settings.seed)
    teacher, training = teach(sets, settings, params, rng)
    model = distilled(teacher, training, rng)
    return finished(model, zero_points, training.shift, settings)
