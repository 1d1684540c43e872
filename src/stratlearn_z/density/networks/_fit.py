"""Fit the networks on re-noised copies of the source, one net for each fold left out."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from stratlearn_z.base._arrays import Bools, Floats
from stratlearn_z.base._threads import blocks
from stratlearn_z.copies._noise import NoiseModel, candidate_noise
from stratlearn_z.density._protocol import CrossFit, Training
from stratlearn_z.density.networks._inputs import NetworkInputs
from stratlearn_z.density.networks._pool import Layers, Networks

HIDDEN = (64, 64, 64)
COMPONENTS = 6
BATCH = 256
STEPS = 2000  # for 10,000 galaxies; it grows as the square root of their number
MOST_EPOCHS = 70  # past this, a net learns a small source by heart
FEWEST_STEPS, MOST_STEPS = 30, 15_000
WEIGHT_POWER = 0.25  # full weights would leave too few galaxies that count
COPIES_PER_STEP = 100
SHARE_WITH_GAPS = 0.1
TRIAL_ROWS = 5000


def fit_networks(training: Training, rng: np.random.Generator, *, renoise: bool = True) -> CrossFit:
    pooled = training.source.photometry.joined(training.target.photometry)
    candidates = candidate_noise(pooled, training.features.limits)
    noise = candidates[0]
    if renoise and len(candidates) > 1:
        noise = _best_noise(training, candidates, rng)
    whole = _fit(training, noise, range(training.n_folds), rng, renoise)
    return CrossFit(whole, [replace(whole, nets=[net]) for net in whole.nets])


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
    from stratlearn_z.density.networks._training import trainer  # JAX is slow to import

    source, features = training.source, training.features
    inputs = NetworkInputs.fit(source, training.target, noise, features.ref_index)
    wanted = min(STEPS * np.sqrt(len(source) / 10_000), MOST_EPOCHS * len(source) / BATCH)
    steps = int(np.clip(wanted, FEWEST_STEPS, MOST_STEPS))
    chance = training.weight**WEIGHT_POWER
    copies = rng.choice(len(source), COPIES_PER_STEP * steps, p=chance / chance.sum())

    def observed_again(task: tuple[slice, np.random.Generator]) -> Floats:
        rows, own_rng = task
        photometry = source.photometry[copies[rows]]
        if renoise:
            photometry = noise.renoised(photometry, features.limits, own_rng)
        return inputs(features(photometry.without(_random_gaps(photometry.magnitude, own_rng))))

    parts = blocks(len(copies), 8192)
    x = np.vstack(training.spread(observed_again, zip(parts, rng.spawn(len(parts)), strict=True)))
    y = np.log1p(training.redshift)
    centre, scale = float(y.mean()), float(y.std())
    starts = []
    for fold in folds:
        allowed = np.flatnonzero(training.fold[copies] != fold).astype(np.int32)
        starts.append((_initial_layers(x.shape[1], rng), rng.choice(allowed, (steps, BATCH))))
    train = trainer(x, training.redshift.astype(np.float32)[copies], centre, scale, *starts[0])
    nets = training.spread(lambda start: train(*start), starts)
    return Networks(training.grid, inputs, nets, centre, scale)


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
