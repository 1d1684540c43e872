"""Fit the teacher: networks, their calibration and the population, with the records of the fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.catalog import TrainingSets
from stratlearn_z.model import Model
from stratlearn_z.recipes._examining import Fitted, examined
from stratlearn_z.recipes._settings import Settings
from stratlearn_z.recipes.adaptive._calibration import calibrated
from stratlearn_z.recipes.adaptive._coverage import fit_coverage
from stratlearn_z.recipes.adaptive._networks import out_of_fold
from stratlearn_z.recipes.adaptive._params import AdaptiveParams
from stratlearn_z.recipes.adaptive._population import fit_population
from stratlearn_z.recipes.adaptive._training import Inferred, Training, prepared
from stratlearn_z.recipes.adaptive._wrong_labels import judged_networks


class Taught(NamedTuple):
    teacher: Model
    training: Training


def taught(
    sets: TrainingSets,
    settings: Settings,
    params: AdaptiveParams,
    rng: np.random.Generator,
    inferred: Inferred | None = None,
) -> Taught:
    """`inferred` densities, if there are any, are learned in place of the source's redshifts."""
    training = prepared(sets, settings, params, rng, inferred)
    judged = judged_networks(training, rng)
    blend = calibrated(judged, training, rng)
    population = fit_population(judged, training, sets.wavelengths, rng)
    coverage = fit_coverage(blend.networks.inputs, training, rng, dimmed=population is not None)

    def held_out(rows: slice) -> Floats:
        source = training.shift.source[rows]
        density = out_of_fold(judged.networks, source.galaxies, training.fold[rows])
        return blend.calibrated(density, source)

    fitted = Fitted(
        recipe="adaptive",
        blend=blend,
        support=coverage,
        held_out=held_out,
        rows=training.view.rows,
        fold=training.fold,
        redshift=judged.redshift,
        trust=training.labels.trust,
        label_error=training.labels.error,
        population=population,
        noisier_source=training.view.noisier,
    )
    teacher = examined(fitted, training.shift, sets, settings, rng)
    if inferred is None:
        teacher = replace(teacher, suspects=judged.suspects(sets, training, teacher.source.zmode))
    return Taught(teacher, training)
