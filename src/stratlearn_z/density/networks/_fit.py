"""Fit the networks on fresh copies of the source, one net for each fold left out."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from stratlearn_z.base import Bools, Floats, Ints, blocks
from stratlearn_z.catalog import Photometry
from stratlearn_z.copies import NoiseModel, candidate_noise, varied
from stratlearn_z.density._folds import RESERVED
from stratlearn_z.density._protocol import CrossFit, Training
from stratlearn_z.density.labels._labels import Labels
from stratlearn_z.density.networks._inputs import NetworkInputs
from stratlearn_z.density.networks._pool import Layers, Networks

# Our own choices, from trials on the benchmarks' five plain cases.
HIDDEN = (64, 64, 64)
COMPONENTS = 6
BATCH = 256
STEPS = 2000  # for 10,000 galaxies; it grows as the square root of their number
MOST_EPOCHS = 70  # past this, a net learns a small source by heart
FEWEST_STEPS, MOST_STEPS = 30, 15_000
WEIGHT_POWER = 0.25  # full weights would leave too few galaxies that count
COPIES_PER_STEP = 80
SHARE_WITH_GAPS = 0.1
# Wrong exact labels can line up more sharply than their smoothed density shows. Without a margin on
# that density, a net would still gain by learning them as a second mode.
WRONG_MARGIN = 3.0
TRIAL_ROWS = 5000  # that score each guess at the noise


def fit_networks(training: Training, rng: np.random.Generator, *, renoise: bool = True) -> CrossFit:
    pooled = training.source.photometry.joined(training.target.photometry)
    candidates = candidate_noise(pooled, training.features.limits)
    noise = candidates[0]
    if renoise and len(candidates) > 1:
        noise = _best_noise(training, candidates, rng)
    whole = _fit(training, noise, range(training.n_folds), rng, renoise)
    return CrossFit(whole, [replace(whole, nets=[net]) for net in whole.nets])


def fit_to_copies(
    like: Networks, training: Training, copies: Photometry, z: Floats, rng: np.random.Generator
) -> Networks:
    """One net with the inputs of `like`, trained on these copies and their redshifts."""
    steps = _steps(training)
    x = _inputs(like.inputs, training, len(copies), lambda rows, _: copies[rows], rng)
    # Arrays of the other nets' shapes spare a second compilation.
    rows = np.resize(rng.permutation(len(x)), COPIES_PER_STEP * steps)
    untrained, labels = _untrained(training, like.inputs, z), Labels.given(z[rows])
    return _trained(untrained, training, x[rows], labels, [np.arange(len(rows))], rng)


def _best_noise(
    training: Training, candidates: list[NoiseModel], rng: np.random.Generator
) -> NoiseModel:
    """The one under which a single net gives fold 0 the best weighted log score."""
    held = rng.permutation(np.flatnonzero(training.fold == 0))[:TRIAL_ROWS]
    seed = rng.integers(2**31)

    def score(noise: NoiseModel) -> float:
        trial = _fit(training, noise, range(1), np.random.default_rng(seed), renoise=True)
        density = trial.density(training.source[held])
        likelihood = training.grid.density_at(density, training.redshift[held])
        return float(np.log(likelihood + 1e-3) @ np.sqrt(training.weight[held]))

    return max(candidates, key=score)


def _fit(
    training: Training, noise: NoiseModel, folds: range, rng: np.random.Generator, renoise: bool
) -> Networks:
    source, depth = training.source, training.depth.assuming(noise)
    inputs = NetworkInputs.fit(source, training.target, noise, training.features.ref_index)
    chance = training.weight**WEIGHT_POWER * training.labels.trust * (training.fold != RESERVED)
    copies = rng.choice(len(source), COPIES_PER_STEP * _steps(training), p=chance / chance.sum())

    def copied(rows: slice, own_rng: np.random.Generator) -> Photometry:
        if renoise:
            return varied(depth, training.originals[copies[rows]], own_rng)
        return source.photometry[copies[rows]]

    x = _inputs(inputs, training, len(copies), copied, rng)
    allowed = [np.flatnonzero(training.fold[copies] != fold) for fold in folds]
    untrained = _untrained(training, inputs, training.labels.redshift)
    return _trained(untrained, training, x, training.labels[copies], allowed, rng)


def _untrained(training: Training, inputs: NetworkInputs, z: Floats) -> Networks:
    y = np.log1p(z)
    return Networks(training.grid, inputs, [], float(y.mean()), max(float(y.std()), 1e-3))


def _steps(training: Training) -> int:
    count = len(training.source)
    wanted = min(STEPS * np.sqrt(count / 10_000), MOST_EPOCHS * count / BATCH)
    return int(np.clip(wanted, FEWEST_STEPS, MOST_STEPS))


def _inputs(
    inputs: NetworkInputs, training: Training, count: int,
    copied: Callable[[slice, np.random.Generator], Photometry], rng: np.random.Generator,
) -> Floats:  # fmt: skip
    def block(task: tuple[slice, np.random.Generator]) -> Floats:
        photometry = copied(*task)
        hidden = _random_gaps(photometry.magnitude, task[1])
        return inputs(training.features(photometry.without(hidden)))

    parts = blocks(count, 8192)
    return np.vstack(training.spread(block, zip(parts, rng.spawn(len(parts)), strict=True)))


def _trained(
    like: Networks, training: Training, x: Floats, labels: Labels, allowed: Sequence[Ints],
    rng: np.random.Generator,
) -> Networks:  # fmt: skip
    """One net for each set of rows in `allowed`."""
    from stratlearn_z.density.networks._training import Rows, trainer  # JAX is slow to import

    shape = _steps(training), BATCH
    starts = [
        (_initial_layers(x.shape[1], rng), rng.choice(own.astype(np.int32), shape))
        for own in allowed
    ]
    wrong = labels.wrong * np.where(labels.error == 0, WRONG_MARGIN, 1)
    columns = labels.redshift, labels.error, np.log(wrong + 1e-300)
    rows = Rows(x, *(column.astype(np.float32) for column in columns))
    train = trainer(rows, like.centre, like.scale, *starts[0])
    nets = training.spread(lambda start: train(*start), starts)
    return replace(like, nets=nets)


def _random_gaps(magnitude: Floats, rng: np.random.Generator) -> Bools:
    """Bands to hide, so that the nets learn to do without: mostly none, else one or a few."""
    rows, bands = magnitude.shape
    count = np.minimum(rng.geometric(0.6, rows), bands - 1) * (rng.random(rows) < SHARE_WITH_GAPS)
    return rng.random((rows, bands)).argsort(axis=1) < count[:, None]


def _initial_layers(n_inputs: int, rng: np.random.Generator) -> Layers:
    sizes = [n_inputs, *HIDDEN, 3 * COMPONENTS]
    layers = [
        [rng.normal(0, fan_in**-0.5, (fan_in, fan_out)), np.zeros(fan_out)]
        for fan_in, fan_out in pairwise(sizes)
    ]
    # Start from equal Gaussians spread across the redshifts, so that none is idle.
    spread = [np.zeros(COMPONENTS), np.linspace(-1, 1.5, COMPONENTS), np.full(COMPONENTS, -1.0)]
    layers[-1] = [layers[-1][0] / 10, np.concatenate(spread)]
    return [[array.astype(np.float32) for array in layer] for layer in layers]
