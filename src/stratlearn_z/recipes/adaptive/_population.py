"""Fit the target's population: at each magnitude, how much the source lacks, and at which z."""

import logging
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from stratlearn_z.base import Floats
from stratlearn_z.catalog import Photometry
from stratlearn_z.copies import observed
from stratlearn_z.density import Networks, Population, nearness, outputs_of, source_odds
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
    """None if no copies can be made."""
    params, shift = training.params.population, training.shift
    if params is None:
        return None
    if wavelengths is None:
        log.info(
            "The bands' wavelengths are unknown, so no redshifted copies can show or fill a gap "
            "in the source's redshifts. Give band_wavelengths, in nm."
        )
        return None
    log.info("One more network learns from redshifted copies, to find what the source lacks.")
    wanted = shift.target.galaxies.magnitude[:, shift.features.ref_index]
    wanted = rng.choice(wanted, copy_count(training) // 2)
    examples = _copies(judged, training, params, wavelengths, wanted, rng)
    if examples is None:
        log.info("No redshifted copies are made: no source galaxy has a reliable colour.")
        return None
    inputs, sample = judged.networks.inputs, shift.sample.galaxies
    everything = [np.arange(len(examples.x))]
    network = networks_from(examples, everything, inputs, training, rng, redshifts=examples.label)
    gap = source_gap(shift.sample.logit, source_logit=shift.source.logit)
    some = slice(min(len(wanted), 20_000))
    seen = _Seen(inputs(sample), sample.magnitude[:, inputs.ref_index])
    copies = _Seen(examples.x[some], wanted[some])
    return _fitted(
        network,
        params,
        target=seen,
        copies=copies,
        gap=gap,
        own=examples.label[len(wanted) :][some],
    )


def _copies(
    judged: Judged,
    training: Training,
    params: PopulationParams,
    wavelengths: Floats,
    wanted: Floats,
    rng: np.random.Generator,
) -> Examples | None:
    """A moved copy at each wanted magnitude, and then at each a galaxy that is only dimmed."""
    parents, inputs = training.parents(judged.redshift), judged.networks.inputs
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
    return Examples(x, np.r_[moved.redshift, judged.redshift[rows]], np.zeros(len(x)), wrong, kind)


@dataclass(frozen=True)
class _Seen:
    x: Floats
    magnitude: Floats


def _fitted(
    network: Networks,
    params: PopulationParams,
    *,
    target: _Seen,
    copies: _Seen,
    gap: Floats,
    own: Floats,
) -> Population:
    """`own` are the redshifts of source galaxies that were dimmed to the copies' magnitudes."""
    low, high = np.quantile(target.magnitude, [0.005, 0.995])
    knots = np.linspace(low, high + 1e-3, 2 + int((high - low) / params.magnitude_step))
    grid = network.grid
    u = np.arange(np.log1p(grid.zmin), np.log1p(grid.zmax) + CELL, CELL)
    cells = nearness(np.log1p(grid.nodes), u)
    theirs, ours = (outputs_of(network.nets[0], seen.x) for seen in (target, copies))
    offered = nearness(copies.magnitude, knots).T @ (network.on_grid(ours) @ cells) + 1e-6
    mixture = Mixture(
        near=nearness(target.magnitude, knots),
        gap=gap,
        odds=source_odds(theirs),
        mass=network.on_grid(theirs) @ cells * grid.step,
        offered=_unit(offered),
    )
    other = replace(params, prior_share=params.other_prior_share)
    fits = [
        mixture.fit(params),
        *(mixture.fit(other, np.exp(tilt * u)) for tilt in params.other_tilts),
    ]
    kept, ratio = (np.array(part, np.float32) for part in zip(*fits, strict=True))
    counts = nearness(copies.magnitude, knots).T @ nearness(np.log1p(own), u)
    alike, missing = kept[0, :, None] * _unit(counts), ratio[0] * mixture.offered
    lack = (missing / (missing + alike + 1e-12)).astype(np.float32)
    return Population(network, knots, kept, ratio @ cells.T, lack @ cells.T)


def _unit(values: Floats) -> Floats:
    return values / (values.sum(axis=1, keepdims=True) + 1e-30)


@dataclass(frozen=True, kw_only=True)
class Mixture:
    """Target galaxies j, knots k in magnitude, and cells c in redshift."""

    near: Floats  # (j, k): see `nearness`
    gap: Floats  # (j,): see `source_gap`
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

        prior, count = _unit(self.offered * tilt), self.near.sum(axis=0) + 1e-3
        kept, ratio = np.full(len(prior), 0.5), prior / self.offered / 2
        # The fourth power confines the preference to knots where the source is nearly complete.
        favour = 1 + params.preference * ((1 - self.gap) @ self.near / count) ** 4
        for _ in range(params.rounds):
            likelihood = self.near * (self.mass @ ratio.T + self.odds[:, None] * kept)
            pull = (self.near / likelihood.sum(axis=1, keepdims=True)).T / count[:, None]
            kept, missing = favour * kept * (pull @ self.odds) + 1e-9, ratio * (pull @ self.mass)
            lack = missing.sum(axis=1, keepdims=True)
            few = params.prior_galaxies / (params.prior_galaxies + count[:, None] * lack)
            leaning = params.prior_share + (1 - params.prior_share) * few
            shape = (1 - leaning) * _unit(prior * smooth(missing) / smooth(prior)) + leaning * prior
            ratio = lack * shape / (self.offered + lack * shape / LARGEST_RATIO)
        return kept, ratio
