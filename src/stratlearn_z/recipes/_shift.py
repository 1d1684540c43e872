"""Measure how the source differs from the target: the step that both recipes begin with.

It rests on the propensity e(x), a galaxy's probability of being in the source (eq. 1).
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier

from stratlearn_z._errors import log
from stratlearn_z.base import Bools, Floats, Ints
from stratlearn_z.catalog import TrainingSets
from stratlearn_z.recipes._settings import Settings
from stratlearn_z.shift import (
    Balance,
    Features,
    Placed,
    Propensity,
    Strata,
    Support,
    covariate_names,
    effective_count,
    measured_limits,
    target_weights,
)

TARGET_SAMPLE = 10_000
PROBE_ROWS = 4096  # of that sample; their means are good to about 2%

# A net that is flexible enough for a colour cut, and fits in under a second.
HIDDEN_UNITS, NETWORK_STEPS, BATCH = 32, 1000, 512
NETWORK_ROWS = 40_000  # of the source, and of the target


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
    probe: Placed  # the first of the sample, which the model keeps its estimates of


def fit_features(sets: TrainingSets, settings: Settings) -> Features:
    pooled = sets.source if sets.target is None else sets.source.joined(sets.target)
    limits = np.where(np.isnan(settings.limits), measured_limits(pooled), settings.limits)
    return Features.fit(pooled, settings.schema.ref_index, limits)


def measure_shift(
    sets: TrainingSets,
    settings: Settings,
    features: Features,
    fit_propensity: Callable[[Floats, Floats], Propensity],
    rng: np.random.Generator,
) -> Shift:
    """`fit_propensity` is given both sets' covariates. With no target there is one stratum."""
    schema, source = settings.schema, features(sets.source)
    propensity = Propensity([np.zeros((len(schema.bands), 1))], [np.zeros(1)])
    target, count = source, 1
    if sets.target is not None:
        target = features(sets.target)
        propensity, count = fit_propensity(source.covariates, target.covariates), settings.n_strata
    logits = [propensity.logit(own.covariates) for own in (source, target)]
    strata = Strata.fit(*logits, count=count)
    ours, theirs = (Placed.of(own, propensity, strata) for own in (source, target))
    names = covariate_names(schema.bands, schema.ref_band)
    support, rows = Support.fit(ours, rng), rng.permutation(len(theirs))[:TARGET_SAMPLE]
    shift = Shift(
        features=features,
        propensity=propensity,
        strata=strata,
        support=support,
        balance=Balance.measure(names, source=ours, target=theirs, count=len(strata)),
        source=ours,
        weight=target_weights(ours.logit),
        target=theirs,
        sample=theirs[rows],
        sample_rows=rows,
        probe=theirs[rows[:PROBE_ROWS]],
    )
    if sets.target is not None:
        _report(shift, sets.redshift)
    return shift


def _report(shift: Shift, redshift: Floats) -> None:
    lines = ["Strata (1 is the most like the source):", "  stratum    source    target  source <z>"]
    for j in range(len(shift.strata)):
        own = shift.source.stratum == j
        counts = f"{own.sum():>10,}{np.sum(shift.target.stratum == j):>10,}"
        lines.append(f"  {j + 1:>7}{counts}{redshift[own].mean():>12.3f}")
    log.info("\n".join(lines))
    log.info(str(shift.balance))
    count = effective_count(shift.weight)
    log.info(f"Weighted toward the target, the source counts as {count:,.0f} galaxies.")


def fit_logistic(source: Floats, target: Floats) -> Propensity:
    # It cannot converge on sets that do not overlap; the overlap check names that cause.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        fit = LogisticRegression(C=np.inf, tol=1e-6, max_iter=300).fit(*_labelled(source, target))
    return Propensity([fit.coef_.T.copy()], [fit.intercept_])


def fit_flexible(source: Floats, target: Floats, rng: np.random.Generator) -> Propensity:
    """A small network if it clearly beats logistic regression on held-out galaxies."""
    linear = fit_logistic(source, target)
    drawn = [rng.permutation(len(rows))[:NETWORK_ROWS] for rows in (source, target)]
    if min(map(len, drawn)) < BATCH:
        return linear
    x, in_source = _labelled(source[drawn[0]], target[drawn[1]])
    held_out = rng.random(len(x)) < 0.2
    # Subsampling changed the odds of being in the source by a known factor.
    offset = np.log(len(source) / len(drawn[0])) - np.log(len(target) / len(drawn[1]))
    network = MLPClassifier(
        (HIDDEN_UNITS,),
        alpha=0.05,
        batch_size=BATCH,
        learning_rate_init=0.01,
        max_iter=min(100, 1 + NETWORK_STEPS * BATCH // len(x)),
        random_state=int(rng.integers(2**31)),
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        network.fit(x[~held_out], in_source[~held_out])  # for a fixed number of steps
    flexible = Propensity(network.coefs_, [network.intercepts_[0], network.intercepts_[1] + offset])

    def loss(model: Propensity) -> Floats:
        logit = model.logit(x[held_out]) - offset
        return np.logaddexp(0, np.where(in_source[held_out], -logit, logit))

    gain = loss(linear) - loss(flexible)
    return flexible if gain.mean() > 2 * gain.std() / np.sqrt(len(gain)) else linear


def _labelled(source: Floats, target: Floats) -> tuple[Floats, Bools]:
    return np.vstack([source, target]), np.arange(len(source) + len(target)) < len(source)
