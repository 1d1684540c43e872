"""The default recipe, as docs/method.md tells it."""

from dataclasses import replace

import numpy as np

from stratlearn_z._errors import log
from stratlearn_z.base import Floats, refuse_inherited_jax
from stratlearn_z.catalog import TrainingSets
from stratlearn_z.model import Model
from stratlearn_z.recipes._examining import Fitted, examined, finished
from stratlearn_z.recipes._settings import Settings, checked
from stratlearn_z.recipes._zero_points import on_target_system
from stratlearn_z.recipes.adaptive._calibration import calibrated
from stratlearn_z.recipes.adaptive._coverage import fit_coverage
from stratlearn_z.recipes.adaptive._deep import in_all_bands, inferred_by, with_useful_deep_fields
from stratlearn_z.recipes.adaptive._deep_records import with_deep_records
from stratlearn_z.recipes.adaptive._distilling import distilled
from stratlearn_z.recipes.adaptive._networks import out_of_fold
from stratlearn_z.recipes.adaptive._params import AdaptiveParams
from stratlearn_z.recipes.adaptive._population import fit_population
from stratlearn_z.recipes.adaptive._training import Inferred, Taught, prepared
from stratlearn_z.recipes.adaptive._wrong_labels import judged_networks


def fit_adaptive(sets: TrainingSets, settings: Settings, params: AdaptiveParams) -> Model:
    refuse_inherited_jax()
    sets, zero_points = on_target_system(checked(sets, settings.grid), settings)
    sets = with_useful_deep_fields(sets, settings, params.most_deep_galaxies)
    teach = _taught if sets.deep is None else _taught_by_deep_fields
    rng = np.random.default_rng(settings.seed)
    teacher, training = teach(sets, settings, params, rng)
    model = distilled(teacher, training, rng)
    return finished(model, zero_points, training.shift, settings)


def _taught(
    sets: TrainingSets,
    settings: Settings,
    params: AdaptiveParams,
    rng: np.random.Generator,
    inferred: Inferred | None = None,
) -> Taught:
    """The teacher. It learns any `inferred` densities in place of the source's redshifts."""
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
        label_weight=training.labels.weight,
        label_error=training.labels.error,
        population=population,
        noisier_source=training.view.noisier_source,
    )
    teacher = examined(fitted, training.shift, sets, settings, rng)
    if inferred is None:
        teacher = replace(teacher, suspects=judged.suspects(sets, training, teacher.source.zmode))
    return Taught(teacher, training)


def _taught_by_deep_fields(
    sets: TrainingSets, settings: Settings, params: AdaptiveParams, rng: np.random.Generator
) -> Taught:
    """The first fit gives each deep-field galaxy a density from all the bands. The second learns
    those densities from the wide survey's bands, at its depth."""
    wide = len(settings.schema.bands)
    variation = replace(params.variation, wide_share=params.wide_share, wide_bands=wide)
    first = _taught(*in_all_bands(sets, settings), replace(params, variation=variation), rng)

    log.info("Second fit: the deep fields' densities, from the wide survey's bands.")
    everyone, inferred = inferred_by(first, sets, rng)
    # More galaxies than the spectra would otherwise ask for more steps than their densities repay.
    steps = params.networks.steps * (len(first.training.fold) / len(everyone.source)) ** 0.25
    params = replace(params, networks=replace(params.networks, steps=round(steps)))
    second = _taught(everyone, settings, params, rng, inferred)
    return second._replace(teacher=with_deep_records(first, second, sets, settings))
