"""From a source and a target to a model: the steps that both recipes share."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Floats, Spread, in_turn
from stratlearn_z.catalog import Schema, TrainingSets
from stratlearn_z.density import Grid, Labels, Training, assign_folds
from stratlearn_z.model._distil import distilled
from stratlearn_z.model._fit_log import check_range, report_overlap, strata_table
from stratlearn_z.model._forecast import forecast
from stratlearn_z.model._model import Model
from stratlearn_z.model._probing import Prober
from stratlearn_z.model._source_record import source_record, suspects
from stratlearn_z.model._view import View, source_view
from stratlearn_z.recipes import AdaptiveRecipe, Recipe
from stratlearn_z.shift import (
    MAX_STRATA,
    Balance,
    Features,
    Propensity,
    Strata,
    Support,
    covariate_names,
    measured_limits,
    target_weights,
)

log = logging.getLogger(__name__)

TARGET_SAMPLE = 10_000  # rows kept for the report
MIN_TARGET = 10


@dataclass(frozen=True, kw_only=True)
class Settings:
    schema: Schema
    grid: Grid
    recipe: Recipe
    limits: Floats  # NaN where they are to be measured
    n_strata: int = 5
    seed: int = 0
    # These apply to the adaptive recipe alone. The last two serve the ablation in benchmarks/.
    redshifted_copies: bool = True
    match_depth: bool = True
    distil: bool = True

    def __post_init__(self) -> None:
        if not 1 <= self.n_strata <= MAX_STRATA:
            raise StratLearnError(f"n_strata={self.n_strata}: choose 1 to {MAX_STRATA}.")


def fit_model(sets: TrainingSets, settings: Settings, spread: Spread = in_turn) -> Model:
    schema, grid, recipe = settings.schema, settings.grid, settings.recipe
    rng, adaptive = np.random.default_rng(settings.seed), isinstance(recipe, AdaptiveRecipe)
    check_range(sets.redshift, grid)
    sets = _without_useless_target(sets if adaptive else _without_label_columns(sets))
    re_observe = adaptive and settings.match_depth
    view = source_view(sets, settings.limits, schema.ref_index, re_observe, settings.seed)
    training = _training(sets, view, settings, rng, spread)
    source, target = training.source, training.target

    propensity, n_strata = Propensity.constant(len(schema.bands)), 1
    if sets.target is not None:
        compared = target if view.target is None else training.features(view.target)
        propensity = recipe.propensity(_as_trusted(training, rng), compared.covariates, rng)
        n_strata = settings.n_strata
    logit, target_logit = propensity.logit(source.covariates), propensity.logit(target.covariates)
    strata = Strata.fit(logit, target_logit, n_strata)
    stratum, target_stratum = strata.assign(logit), strata.assign(target_logit)
    training = replace(training, weight=target_weights(logit))
    balance = Balance.measure(
        covariate_names(schema.bands, schema.ref_band),
        (source.covariates, stratum),
        (target.covariates, target_stratum),
        len(strata),
    )
    support = Support.fit(source.covariates, logit, rng)
    sample = rng.permutation(len(target))[:TARGET_SAMPLE]
    if sets.target is not None:
        log.info(strata_table(stratum, target_stratum, training.redshift))
        log.info(str(balance))
        outside = support.outside(target.covariates[sample], target_logit[sample])
        report_overlap(float(outside.mean()), training.weight)

    fitted = recipe.fit(training, stratum, target_stratum, rng)
    if fitted.judged is not None:
        training = replace(training, redshift=fitted.judged.redshift)
    record = source_record(sets.source_rows, training, fitted, logit, stratum)
    prober = Prober.of(training, fitted.blend, sample, target_logit, target_stratum, logit)
    reach = prober.reach(sets.wavelengths, rng) if adaptive and settings.redshifted_copies else None
    seen = prober.target_record(
        sets.target_rows, strata.counts(target_logit), support, reach, view.noisier, rng
    )
    model = Model(
        recipe.name, settings.seed, schema, grid, training.features, propensity, strata, support,
        fitted.blend, balance, record, seen, forecast(record, seen),
        suspects(sets, view.rows, fitted.judged, record), sets.audit, reach,
    )  # fmt: skip
    log.info(f"Verdict: {model.forecast.verdict}. {model.forecast.reason}")
    if not (adaptive and settings.distil):
        return model
    everyone = source.photometry if sets.target is None else sets.target
    return distilled(model, source.photometry, everyone, rng, spread)


def _training(
    sets: TrainingSets, view: View, settings: Settings, rng: np.random.Generator, spread: Spread
) -> Training:
    """With weights of 1, until the propensity is known."""
    pooled = view.photometry if sets.target is None else view.photometry.joined(sets.target)
    limits = np.where(np.isnan(settings.limits), measured_limits(pooled), settings.limits)
    features = Features.fit(pooled, settings.schema.ref_index, limits)
    source, originals = features(view.photometry), sets.source[view.rows]
    target = source if sets.target is None else features(sets.target)
    labels = Labels.given(sets.redshift, sets.redshift_err, sets.weight)[view.rows]
    fold = assign_folds(
        features(originals).covariates, settings.recipe.n_folds, rng,
        galaxy=None if sets.galaxy is None else sets.galaxy[view.rows],
        reserve=isinstance(settings.recipe, AdaptiveRecipe),
    )  # fmt: skip
    return Training(
        source, labels.redshift, np.ones(len(source)), fold, target, features, settings.grid,
        labels, originals, view.depth, spread,
    )  # fmt: skip


def _as_trusted(training: Training, rng: np.random.Generator) -> Floats:
    """The source's covariates, drawn by the user's weights if there are any."""
    covariates, trust = training.source.covariates, training.labels.trust
    if np.ptp(trust) == 0:
        return covariates
    return covariates[rng.choice(len(trust), len(trust), p=trust / trust.sum())]


def _without_label_columns(sets: TrainingSets) -> TrainingSets:
    if sets.redshift_err is not None or sets.weight is not None:
        warn(
            "The paper's recipe takes every source redshift as exact, so it ignores their errors "
            "and weights. recipe='adaptive' uses them."
        )
    return replace(sets, redshift_err=None, weight=None)


def _without_useless_target(sets: TrainingSets) -> TrainingSets:
    if sets.target is not None and len(sets.target) >= MIN_TARGET:
        return sets
    reason = "There is no target"
    if sets.target is not None:
        reason = f"The target has {len(sets.target)} usable galaxies and {MIN_TARGET} are needed"
    warn(
        f"{reason}, so one stratum is fitted and no covariate shift is corrected. "
        "Give the informer the catalogue to be estimated as its target."
    )
    return replace(sets, target=None, target_rows=0)
