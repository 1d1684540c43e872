"""Measure how the source differs from the target: the step that both recipes begin with."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Floats, Ints
from stratlearn_z.catalog import Photometry, TrainingSets
from stratlearn_z.recipes._settings import Settings
from stratlearn_z.shift import (
    Balance,
    Features,
    Galaxies,
    Placed,
    Propensity,
    Strata,
    Support,
    covariate_names,
    effective_count,
    measured_limits,
    target_weights,
)

log = logging.getLogger(__name__)

TARGET_SAMPLE = 10_000


@dataclass(frozen=True, kw_only=True)
class Shift:
    features: Features
    propensity: Propensity
    strata: Strata
    support: Support
    balance: Balance
    source: Placed
    weight: Floats  # of each source galaxy toward the target, mean 1
    target: Placed  # the source itself when there is no target
    sample: Placed  # of the target, in random order
    sample_rows: Ints


def fit_features(sets: TrainingSets, settings: Settings) -> Features:
    pooled = sets.source if sets.target is None else sets.source.joined(sets.target)
    limits = np.where(np.isnan(settings.limits), measured_limits(pooled), settings.limits)
    return Features.fit(pooled, settings.schema.ref_index, limits)


def measure_shift(
    features: Features,
    settings: Settings,
    rng: np.random.Generator,
    *,
    source: Galaxies,
    target: Photometry | None,
    fit_propensity: Callable[[Galaxies], Propensity],
) -> Shift:
    """`fit_propensity` is given the target. With none, all galaxies share one stratum."""
    schema, theirs = settings.schema, source if target is None else features(target)
    propensity, count = Propensity([np.zeros((len(schema.bands), 1))], [np.zeros(1)]), 1
    if target is not None:
        propensity, count = fit_propensity(theirs), settings.n_strata
    strata = Strata.fit(
        *(propensity.logit(own.covariates) for own in (source, theirs)), count=count
    )
    ours, wide = (Placed.of(own, propensity, strata) for own in (source, theirs))
    names = covariate_names(schema.bands, schema.ref_band)
    support, rows = Support.fit(ours, rng), rng.permutation(len(wide))[:TARGET_SAMPLE]
    return Shift(
        features=features,
        propensity=propensity,
        strata=strata,
        support=support,
        balance=Balance.measure(names, source=ours, target=wide, count=len(strata)),
        source=ours,
        weight=target_weights(ours.logit),
        target=wide,
        sample=wide[rows],
        sample_rows=rows,
    )


def report_shift(shift: Shift, redshift: Floats) -> None:
    lines = ["Strata (1 is the most like the source):", "  stratum    source    target  source <z>"]
    for j in range(len(shift.strata)):
        own = shift.source.stratum == j
        counts = f"{own.sum():>10,}{np.sum(shift.target.stratum == j):>10,}"
        lines.append(f"  {j + 1:>7}{counts}{redshift[own].mean():>12.3f}")
    log.info("\n".join(lines))
    log.info(str(shift.balance))
    count = effective_count(shift.weight)
    log.info(f"Weighted toward the target, the source counts as {count:,.0f} galaxies.")
