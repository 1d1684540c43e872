"""Fit the networks on fresh copies of the source, one net for each fold left out."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from types import ModuleType
from typing import NamedTuple

import numpy as np

from stratlearn_z.base import Floats, Ints, blocks
from stratlearn_z.catalog import Photometry
from stratlearn_z.copies import candidate_noise, observed
from stratlearn_z.density import (
    Gaussians,
    Layers,
    NetworkInputs,
    Networks,
    NoiseModel,
    by_group,
    outputs_of,
    softened_colours,
)
from stratlearn_z.model import WEIGHT_POWER
from stratlearn_z.recipes._settings import RESERVED
from stratlearn_z.recipes.adaptive._training import Training
from stratlearn_z.shift import Galaxies

# Wrong exact labels can line up more sharply than their smoothed density shows. Without a margin on
# that density, a net would still gain by learning them as a second mode.
WRONG_MARGIN = 3.0
TRIAL_ROWS = 5000  # that score each guess at the noise
# Inputs are scaled to about 1, but these floors keep one that hardly varies from being blown up.
LEAST_EXCESS_SCALE, WHITENING_FLOOR = 0.3, 0.01


class Examples(NamedTuple):
    """What a net learns from, with a row for each copy."""

    x: Floats
    label: Floats
    error: Floats  # quoted
    log_wrong: Floats  # log of the label's density if it is wrong, times the odds that it is
    kind: Floats  # 1 or -1 for the two kinds that the last output is to tell apart, else 0


def fit_networks(training: Training, rng: np.random.Generator) -> Networks:
    """If the catalogues quote no errors, with the guess at their noise that serves fold 0 best."""
    shift, seed = training.shift, rng.integers(2**31)
    pooled = shift.source.galaxies.photometry.joined(shift.target.galaxies.photometry)
    candidates = candidate_noise(pooled, shift.features.limits)
    held = rng.permutation(np.flatnonzero(training.fold == 0))[:TRIAL_ROWS]

    def score(noise: NoiseModel) -> float:
        trial = _fit(training, noise, 1, np.random.default_rng(seed))
        density = trial.density(shift.source.galaxies[held])
        likelihood = training.grid.density_at(density, training.labels.redshift[held])
        return float(np.log(likelihood + 1e-3) @ training.weight(WEIGHT_POWER)[held])

    noise = max(candidates, key=score) if len(candidates) > 1 else candidates[0]
    return _fit(training, noise, training.params.folds, rng)


def out_of_fold(networks: Networks, galaxies: Galaxies, fold: Ints) -> Floats:
    """Each galaxy's density by the net that never saw its fold, or by all if it was reserved."""

    def density(f: int, rows: np.ndarray) -> Floats:
        nets = networks.nets if f == RESERVED else [networks.nets[f]]
        return replace(networks, nets=nets).density(galaxies[rows])

    return by_group(networks.grid, fold, density).astype(np.float32)


def inputs_of(
    copied: Callable[[slice, np.random.Generator], Photometry],
    count: int,
    inputs: NetworkInputs,
    training: Training,
    rng: np.random.Generator,
) -> Floats:
    """The inputs of `count` copies, which `copied` makes block by block."""
    parts = blocks(count, 8192)
    tasks, features = zip(parts, rng.spawn(len(parts)), strict=True), training.shift.features
    return np.vstack(training.spread(lambda task: inputs(features(copied(*task))), tasks))


def networks_from(
    examples: Examples,
    allowed: Sequence[Ints],
    inputs: NetworkInputs,
    training: Training,
    rng: np.random.Generator,
    *,
    redshifts: Floats,
) -> Networks:
    """One net for each set of `allowed` rows. The `redshifts` set the unit in which they work."""
    from stratlearn_z.recipes.adaptive._trainer import trained

    y, params = np.log1p(redshifts), training.params.networks
    centre, scale = float(y.mean()), max(float(y.std()), 1e-3)
    nets = trained(
        _loss,
        examples,
        (centre, scale),
        allowed=allowed,
        steps=params.step_count(len(training.fold)),
        params=params,
        rng=rng,
        spread=training.spread,
    )
    return Networks(training.grid, inputs, nets, centre, scale)


def copy_count(training: Training) -> int:
    params = training.params
    return params.copies_per_step * params.networks.step_count(len(training.fold))


def _fit(training: Training, noise: NoiseModel, count: int, rng: np.random.Generator) -> Networks:
    params, depth = training.params, training.view.depth.assuming(noise)
    chance = training.weight(params.training_power) * (training.fold != RESERVED)
    rows = rng.choice(len(chance), copy_count(training), p=chance / chance.sum())

    def copied(part: slice, own: np.random.Generator) -> Photometry:
        return observed(depth, training.originals[rows[part]], own, params.variation)

    inputs, labels = _whitened(training, noise), training.labels[rows]
    wrong = np.log(labels.wrong * np.where(labels.error == 0, WRONG_MARGIN, 1) + 1e-300)
    x = inputs_of(copied, len(rows), inputs, training, rng)
    examples = Examples(x, labels.redshift, labels.error, wrong, np.zeros(len(rows)))
    if training.inferred is not None:
        inferred = training.inferred[rows]
        examples = examples._replace(label=inferred.drawn(rng), kind=2.0 * inferred.flagged - 1)
    allowed = [np.flatnonzero(training.fold[rows] != fold) for fold in range(count)]
    redshifts = training.labels.redshift
    return networks_from(examples, allowed, inputs, training, rng, redshifts=redshifts)


def _whitened(training: Training, noise: NoiseModel) -> NetworkInputs:
    ref, sets = training.shift.features.ref_index, (training.shift.source, training.shift.target)
    raw = np.vstack([softened_colours(own.galaxies, noise, ref) for own in sets])
    centre, scale = raw.mean(axis=0), raw.std(axis=0) + 1e-3
    variances, axes = np.linalg.eigh(np.cov(((raw - centre) / scale).T))
    whitening = axes / np.sqrt(variances + WHITENING_FLOOR) @ axes.T
    excess = np.vstack([noise.excess(own.galaxies.photometry) for own in sets])
    excess_scale = np.maximum(excess.std(axis=0), LEAST_EXCESS_SCALE)
    # A net that never saw a band's errors would read them through untrained weights.
    excess_scale[np.isnan(training.originals.error).all(axis=0)] = np.inf
    return NetworkInputs(noise, ref, centre, scale, whitening, excess_scale)


def _loss(xp: ModuleType, net: Layers, batch: Examples, centre: float, scale: float) -> Floats:
    """-mean log(p(y | x) + c), plus the cross-entropy of the kinds.

    p is the net's mixture, widened by the error of the label y. Where c, the term for a wrong
    label, outweighs p, the label no longer pulls on the net.
    """
    outputs = outputs_of(net, batch.x, xp)
    logits, means, widths = Gaussians.of(outputs, centre, scale, xp)
    spread = xp.sqrt(widths**2 + batch.error[:, None] ** 2)
    terms = logits - ((batch.label[:, None] - means) / spread) ** 2 / 2 - xp.log(spread)
    log_right = _log_sum_exp(xp, terms, 1) - _log_sum_exp(xp, logits, 1) - np.log(2 * np.pi) / 2
    sorting = xp.logaddexp(0, -batch.kind * outputs[:, -1])
    return (sorting - xp.logaddexp(log_right, batch.log_wrong)).mean()


def _log_sum_exp(xp: ModuleType, values: Floats, axis: int) -> Floats:
    top = values.max(axis=axis, keepdims=True)
    return xp.log(xp.exp(values - top).sum(axis=axis)) + top.squeeze(axis)
