"""Fit the target's population: at each magnitude, how much the source lacks, and at which z."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist, squareform

from stratlearn_z._errors import log
from stratlearn_z.base import Floats
from stratlearn_z.catalog import Photometry
from stratlearn_z.copies import observed
from stratlearn_z.density import (
    ColourWeight,
    Networks,
    Population,
    nearness,
    outputs_of,
    source_odds,
)
from stratlearn_z.recipes.adaptive._mixture import CELL, Mixture
from stratlearn_z.recipes.adaptive._networks import Examples, copy_count, inputs_of, networks_from
from stratlearn_z.recipes.adaptive._params import PopulationParams
from stratlearn_z.recipes.adaptive._training import Training
from stratlearn_z.recipes.adaptive._wrong_labels import Judged
from stratlearn_z.shift import source_gap

COPY_ROWS = 8000  # of each kind, that the fit averages over
KERNELS = 64  # of the colour weight
SOURCE_END = 0.999  # the quantile of its redshifts up to which copies are always allowed


class _Seen(NamedTuple):
    x: Floats  # the networks' inputs
    magnitude: Floats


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
    count = min(len(wanted), COPY_ROWS)
    some = np.r_[:count, len(wanted) : len(wanted) + count]
    mixture = _mixture(
        network,
        params,
        target=_Seen(inputs(sample), sample.magnitude[:, inputs.ref_index]),
        copies=_Seen(examples.x[some], np.tile(wanted[:count], 2)),
        gap=source_gap(shift.sample.logit, source_logit=shift.source.logit),
        dimmed_redshift=examples.label[some[count:]],
    )
    return _fitted(network, mixture, float(np.quantile(judged.redshift, SOURCE_END)))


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


def _mixture(
    network: Networks,
    params: PopulationParams,
    *,
    target: _Seen,
    copies: _Seen,
    gap: Floats,
    dimmed_redshift: Floats,
) -> Mixture:
    """The first half of the `copies` are moved, and the second half dimmed."""
    low, high = np.quantile(target.magnitude, [0.005, 0.995])
    knots = np.linspace(low, high + 1e-3, 2 + int((high - low) / params.magnitude_step))
    near, copy_near = nearness(target.magnitude, knots), nearness(copies.magnitude, knots)
    theirs, ours = (outputs_of(network.nets[0], seen.x) for seen in (target, copies))
    # The source as the network knows it, or w could gain wherever the network's odds are too high.
    odds = source_odds(ours)
    averaging = _unit(copy_near.T * (odds / (1 + odds)) + np.float32(1e-9))
    weight = _colour_weight(target.x[:KERNELS, : len(network.inputs.centre)], len(knots), params)
    weight = replace(weight, means=averaging @ weight.features(copies.x, copy_near).T)

    grid, u, half = network.grid, _cells(network), slice(len(dimmed_redshift))
    to_cells = nearness(np.log1p(grid.nodes), u) * np.float32(grid.step)
    return Mixture(
        params=params,
        knots=knots,
        colour_weight=weight,
        near=near,
        gap=gap,
        odds=source_odds(theirs),
        mass=network.on_grid(theirs) @ to_cells + np.float32(1e-12),
        features=weight.features(target.x, near),
        averaging=averaging.T,
        copy_features=weight.features(copies.x, copy_near),
        copies=_unit(copy_near[half].T @ (network.on_grid(ours[half]) @ to_cells) + 1e-6),
        source=_unit(copy_near[half].T @ nearness(np.log1p(dimmed_redshift), u) + 1e-9),
    )


def _colour_weight(centres: Floats, knots: int, params: PopulationParams) -> ColourWeight:
    """Its kernels sit on random target galaxies, and are as wide as those lie apart."""
    distance = pdist(centres)
    width = float(np.median(distance)) + 1e-3
    variances, modes = np.linalg.eigh(np.exp(-((squareform(distance) / width) ** 2)))
    mixing = (modes / np.sqrt(variances + 0.01)).T
    means = np.zeros((knots, sum(centres.shape)))
    return ColourWeight(centres, width, mixing, means, np.array(params.colour_bounds, np.float32))


def _fitted(network: Networks, mixture: Mixture, source_end: float) -> Population:
    """Photometry cannot tell a colour cut from a gap in redshift, so there is a fit for each."""
    u = _cells(network)
    end = int(np.searchsorted(u, np.log1p(source_end)))
    fits = [mixture.fit(colour_cuts=cuts, source_end=end) for cuts in (False, True)]
    coefficients, share, ratio = (np.array(part, np.float32) for part in zip(*fits, strict=True))
    on_nodes = ratio @ nearness(np.log1p(network.grid.nodes), u).T
    return Population(network, mixture.knots, mixture.colour_weight, coefficients, share, on_nodes)


def _cells(network: Networks) -> Floats:
    return np.arange(np.log1p(network.grid.zmin), np.log1p(network.grid.zmax) + CELL, CELL)


def _unit(values: Floats) -> Floats:
    return values / values.sum(axis=1, keepdims=True)
