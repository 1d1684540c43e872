"""From a source and a target to a model: the steps that both recipes share."""

import logging
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from stratlearn_z.base._arrays import Columns, Floats, Ints, joined
from stratlearn_z.base._errors import StratLearnError, warn
from stratlearn_z.base._threads import Spread, blocks, in_turn
from stratlearn_z.catalog._schema import Schema
from stratlearn_z.catalog._training_sets import MIN_SOURCE, TrainingSets
from stratlearn_z.density._folds import assign_folds
from stratlearn_z.density._grid import Grid
from stratlearn_z.density._protocol import Training
from stratlearn_z.density._scores import density_scores
from stratlearn_z.model._forecast import forecast
from stratlearn_z.model._model import Model, point_estimates
from stratlearn_z.model._records import SourceRecord, TargetRecord
from stratlearn_z.recipes._protocol import FittedRecipe, Recipe
from stratlearn_z.shift._balance import Balance
from stratlearn_z.shift._features import Features, covariate_names, measured_limits
from stratlearn_z.shift._propensity import Propensity, effective_count, target_weights
from stratlearn_z.shift._strata import MAX_STRATA, Strata
from stratlearn_z.shift._support import POOR_OVERLAP, Support

log = logging.getLogger(__name__)

TARGET_SAMPLE = 10_000  # rows kept for the report
NZ_SAMPLE = 4096  # rows stacked for the target's overall n(z)
MIN_TARGET = 10


@dataclass(frozen=True, kw_only=True)
class Settings:
    schema: Schema
    grid: Grid
    recipe: Recipe
    limits: Floats  # NaN where they are to be measured
    n_strata: int = 5
    seed: int = 0

    def __post_init__(self) -> None:
        if not 1 <= self.n_strata <= MAX_STRATA:
            raise StratLearnError(f"n_strata={self.n_strata}: choose 1 to {MAX_STRATA}.")


def fit_model(sets: TrainingSets, settings: Settings, spread: Spread = in_turn) -> Model:
    schema, grid, recipe = settings.schema, settings.grid, settings.recipe
    rng = np.random.default_rng(settings.seed)
    _check_range(sets.redshift, grid)
    sets = _without_useless_target(sets)
    pooled = sets.source if sets.target is None else sets.source.joined(sets.target)
    limits = np.where(np.isnan(settings.limits), measured_limits(pooled), settings.limits)
    features = Features.fit(pooled, schema.ref_index, limits)
    source = features(sets.source)
    target = source if sets.target is None else features(sets.target)
    fold = assign_folds(source.covariates, recipe.n_folds, rng)

    if sets.target is None:
        propensity, n_strata = Propensity.constant(len(schema.bands)), 1
    else:
        propensity = recipe.propensity(source.covariates, target.covariates, rng)
        n_strata = settings.n_strata
    logit, target_logit = propensity.logit(source.covariates), propensity.logit(target.covariates)
    strata = Strata.fit(logit, target_logit, n_strata)
    stratum, target_stratum = strata.assign(logit), strata.assign(target_logit)
    weight = target_weights(logit)
    balance = Balance.measure(
        covariate_names(schema.bands, schema.ref_band),
        (source.covariates, stratum),
        (target.covariates, target_stratum),
        len(strata),
    )
    support = Support.fit(source.covariates, logit, rng)
    sample = rng.permutation(len(target))[:TARGET_SAMPLE]
    outside = float(support.outside(target.covariates[sample], target_logit[sample]).mean())
    if sets.target is not None:
        log.info(_strata_table(stratum, target_stratum, sets.redshift))
        log.info(str(balance))
        _report_overlap(outside, weight)

    training = Training(source, sets.redshift, weight, fold, target, features, grid, spread)
    fitted = recipe.fit(training, stratum, target_stratum, rng)
    source_record = SourceRecord(
        catalogue_rows=sets.source_rows,
        redshift=sets.redshift,
        magnitude=source.magnitude[:, schema.ref_index].astype(np.float32),
        propensity=expit(logit),
        stratum=(stratum + 1).astype(np.int16),
        weight=weight,
        **_out_of_fold(fitted, training),
    )
    target_record = TargetRecord(
        catalogue_rows=sets.target_rows,
        stratum_counts=strata.counts(target_logit),
        outside_share=outside,
        mean_zstd=np.nan,  # these two need the finished model
        nz=np.ones(grid.size),
        magnitude=target.magnitude[sample, schema.ref_index].astype(np.float32),
        propensity=expit(target_logit[sample]),
        stratum=(target_stratum[sample] + 1).astype(np.int16),
    )
    model = Model(
        recipe.name, settings.seed, schema, grid, features, propensity, strata, support,
        fitted.blend, balance, source_record, target_record,
        forecast(source_record, target_record), audit=sets.audit,
    )  # fmt: skip
    estimates = model.estimate(target.photometry[sample[:NZ_SAMPLE]], spread=spread)
    nz, width = (estimates[name].mean(axis=0, dtype=float) for name in ("density", "zstd"))
    target_record = replace(target_record, nz=nz, mean_zstd=float(width))
    return replace(model, target=target_record, forecast=forecast(source_record, target_record))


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


def _check_range(redshift: Floats, grid: Grid) -> None:
    below, above = np.sum(redshift < grid.zmin), np.sum(redshift > grid.zmax)
    span = f"The source's redshifts run from {redshift.min():.3g} to {redshift.max():.3g}"
    if len(redshift) - below - above < MIN_SOURCE:
        raise StratLearnError(
            f"{span}, and hardly any lie between zmin={grid.zmin:g} and zmax={grid.zmax:g}. "
            "Widen the grid, or check redshift_col."
        )
    for count, option, remedy in ((below, "zmin", "Lower"), (above, "zmax", "Raise")):
        if count:
            warn(
                f"{span}: {count:,} lie beyond {option}={getattr(grid, option):g}, where the "
                f"densities end. {remedy} {option} to cover them."
            )


def _strata_table(stratum: Ints, target_stratum: Ints, redshift: Floats) -> str:
    lines = ["Strata (1 is the most like the source):", "  stratum    source    target  source <z>"]
    for j in np.unique(stratum):
        counts = f"{np.sum(stratum == j):>10,}{np.sum(target_stratum == j):>10,}"
        lines.append(f"  {j + 1:>7}{counts}{redshift[stratum == j].mean():>12.3f}")
    return "\n".join(lines)


def _report_overlap(outside: float, weight: Floats) -> None:
    log.info(
        f"{outside:.1%} of the target lies outside the source's support (flag 4). Weighted toward "
        f"the target, the source counts as {effective_count(weight):,.0f} galaxies."
    )
    if outside > POOR_OVERLAP:
        warn(
            f"The target barely overlaps the source: {outside:.0%} of it lies outside the source's "
            "support and gets flag 4. Check that both have the same bands and zero points, or "
            "add source galaxies like the target's."
        )


def _out_of_fold(fitted: FittedRecipe, training: Training) -> Columns:
    grid = training.grid

    def summary(rows: slice) -> Columns:
        density = grid.closed(fitted.blend.grid.resampled(fitted.held_out(rows), grid))
        scores = density_scores(grid, density, training.redshift[rows])
        return point_estimates(grid, density) | {k: v.astype(np.float32) for k, v in scores.items()}

    return joined(training.spread(summary, blocks(len(training.redshift), 1024)))
