"""Fit the target's population: at each magnitude, how much the source lacks, and at which z."""

import logging
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from stratlearn_z.base import Floats
from stratlearn_z.catalog import Photometry
from stratlearn_z.copies import Parents, observed
from stratlearn_z.density import Networks, Population, nearness, outputs_of, source_odds
from stratlearn_z.model import LEAST_GAP
from stratlearn_z.recipes.adaptive._judging import Judged
from stratlearn_z.recipes.adaptive._networks import Examples, copy_count, inputs_of, networks_from
from stratlearn_z.recipes.adaptive._params import PopulationParams
from stratlearn_z.recipes.adaptive._training import Training
from stratlearn_z.shift import source_gap

log = logging.getLogger(__name__)

CELL = 0.025  # in log(1 + z), well below the smoothing
LARGEST_RATIO = 30  # r levels off here, or a few stray copies would speak for a whole population


def fit_population(
    judged: Judged, training: Training, wavelengths: Floats | None, rng: np.random.Generator
) -> Population | None:
    """None if the source represents the target, or if no copies can be made."""
    params, shift = training.params.population, training.shift
    gap = source_gap(shift.sample.logit, source_logit=shift.source.logit)
    if params is None or gap.mean() < LEAST_GAP:
        return None
    if wavelengths is None:
        log.info(
            "The source may lack some of the target's redshifts, but the bands' wavelengths "
            "are unknown, so no redshifted copies are made. Give band_wavelengths, in nm."
        )
        return None
    log.info("The source is incomplete, so one more network learns from redshifted copies.")
    wanted = shift.target.galaxies.magnitude[:, shift.features.ref_index]
    wanted = rng.choice(wanted, copy_count(training) // 2)
    examples = _copies(judged, training, params, wavelengths, wanted, rng)
    if examples is None:
        log.info("No redshifted copies are made: no source galaxy has a reliable colour.")
        return None
    inputs, sample = judged.networks.inputs, shift.sample.galaxies
    everything = [np.arange(len(examples.x))]
    network = networks_from(examples, everything, inputs, training, rng, redshifts=examples.label)
    some = slice(min(len(wanted), 20_000))
    seen = _Seen(inputs(sample), sample.magnitude[:, inputs.ref_index])
    return _fitted(network, params, target=seen, copies=_Seen(examples.x[some], wanted[some]))


def _copies(
    judged: Judged,
    training: Training,
    params: PopulationParams,
    wavelengths: Floats,
    wanted: Floats,
    rng: np.random.Generator,
) -> Examples | None:
    """A moved copy at each wanted magnitude, and then at each a galaxy that is only dimmed."""
    features, inputs = training.shift.features, judged.networks.inputs
    parents = Parents(
        photometry=training.originals,
        magnitude=features(training.originals).magnitude[:, features.ref_index],
        redshift=judged.redshift,
        weight=training.shift.weight,
        trust=training.labels.trust,
        ref_index=features.ref_index,
        moves=params.moves,
    )
    if (moved := parents.moved(wavelengths, wanted, training.grid.zmax, rng)) is None:
        return None
    # Both kinds take sizes and gaps from the same galaxies, so that only colours tell them apart.
    rows, depth = parents.alike(wanted, rng), training.view.depth.assuming(inputs.noise)
    dimming = (wanted - parents.magnitude[rows])[:, None]
    variation = replace(
        training.params.variation, brightness=params.brightness, extra_noise=params.extra_noise
    )

    def x_of(exact: Floats | None) -> Floats:
        def copied(part: slice, own: np.random.Generator) -> Photometry:
            alike, flux = training.originals[rows[part]], None if exact is None else exact[part]
            return observed(depth, alike, own, variation, shift=dimming[part], exact=flux)

        return inputs_of(copied, len(rows), inputs, training, rng)

    kind = np.repeat([-1.0, 1.0], len(rows))
    # The dimmed galaxies' labels count as surely wrong, which leaves the density to the moved ones.
    wrong, x = np.where(kind > 0, 30, -700), np.vstack([x_of(moved.flux), x_of(None)])
    return Examples(x, np.tile(moved.redshift, 2), np.zeros(len(x)), wrong, kind)


@dataclass(frozen=True)
class _Seen:
    x: Floats
    magnitude: Floats


def _fitted(
    network: Networks, params: PopulationParams, *, target: _Seen, copies: _Seen
) -> Population:
    low, high = np.quantile(target.magnitude, [0.005, 0.995])
    knots = np.linspace(low, high + 1e-3, 2 + int((high - low) / params.magnitude_step))
    grid = network.grid
    u = np.arange(np.log1p(grid.zmin), np.log1p(grid.zmax) + CELL, CELL)
    cells = nearness(np.log1p(grid.nodes), u)
    theirs, ours = (outputs_of(network.nets[0], seen.x) for seen in (target, copies))
    offered = nearness(copies.magnitude, knots).T @ (network.on_grid(ours) @ cells) + 1e-6
    mixture = Mixture(
        near=nearness(target.magnitude, knots),
        odds=source_odds(theirs),
        mass=network.on_grid(theirs) @ cells * grid.step,
        offered=offered / offered.sum(axis=1, keepdims=True),
    )
    other = replace(params, prior_share=params.other_prior_share)
    fits = [
        mixture.fit(params),
        *(mixture.fit(other, np.exp(tilt * u)) for tilt in params.other_tilts),
    ]
    kept, ratio = (np.array(part, np.float32) for part in zip(*fits, strict=True))
    return Population(network, knots, kept, ratio @ cells.T)


@dataclass(frozen=True, kw_only=True)
class Mixture:
    """Target galaxies j, knots k in magnitude, and cells c in redshift."""

    near: Floats  # (j, k): see `nearness`
    odds: Floats  # (j,): exp(d)
    mass: Floats  # (j, c): of q(z | x)
    offered: Floats  # (k, c): the copies' p(z | m)

    def fit(self, params: PopulationParams, tilt: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """a (k,) and r (k, c) that maximise sum_j log sum_k near_jk (a_k odds_j + r_k . mass_j).

        Expectation-maximisation, in which each round smooths the missing galaxies' p(z | m) and
        draws it toward the prior: the copies' own, times `tilt`.
        """

        def smooth(values: Floats) -> Floats:
            return gaussian_filter1d(values, params.smoothing / CELL, mode="constant")

        def unit(values: Floats) -> Floats:
            return values / (values.sum(axis=1, keepdims=True) + 1e-30)

        prior, count = unit(self.offered * tilt), self.near.sum(axis=0) + 1e-3
        kept, ratio = np.full(len(prior), 0.5), prior / self.offered / 2
        for _ in range(params.rounds):
            likelihood = self.near * (self.mass @ ratio.T + self.odds[:, None] * kept)
            pull = (self.near / likelihood.sum(axis=1, keepdims=True)).T / count[:, None]
            kept, missing = kept * (pull @ self.odds) + 1e-9, ratio * (pull @ self.mass)
            lack = missing.sum(axis=1, keepdims=True)
            few = params.prior_galaxies / (params.prior_galaxies + count[:, None] * lack)
            leaning = params.prior_share + (1 - params.prior_share) * few
            shape = (1 - leaning) * unit(prior * smooth(missing) / smooth(prior)) + leaning * prior
            ratio = lack * shape / (self.offered + lack * shape / LARGEST_RATIO)
        return kept, ratio
