"""Fit the target's population: at each magnitude, how much the source lacks, and at which z."""

from dataclasses import replace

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
from stratlearn_z.recipes._shift import Shift
from stratlearn_z.recipes.adaptive._mixture import CELL, Mixture
from stratlearn_z.recipes.adaptive._networks import Examples, copy_count, inputs_of, networks_from
from stratlearn_z.recipes.adaptive._params import PopulationParams
from stratlearn_z.recipes.adaptive._training import Training
from stratlearn_z.recipes.adaptive._wrong_labels import Judged
from stratlearn_z.shift import source_gap

COPY_ROWS = 8000  # of each kind, that the fit averages over
KERNELS = 64  # of the colour weight
SOURCE_END = 0.999  # the quantile of its redshifts up to which copies are always allowed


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
    inputs, everything = judged.networks.inputs, [np.arange(len(examples.x))]
    network = networks_from(examples, everything, inputs, training, rng, redshifts=examples.label)
    grid = network.grid
    cells = np.arange(np.log1p(grid.zmin), np.log1p(grid.zmax) + CELL, CELL)
    mixture = _mixture(network, params, shift, examples, wanted, cells)
    end = int(np.searchsorted(cells, np.log1p(float(np.quantile(judged.redshift, SOURCE_END)))))
    # Photometry cannot tell a colour cut from a gap in redshift, so there is a fit for each.
    fits = [mixture.fit(colour_cuts=cuts, source_end=end) for cuts in (False, True)]
    coefficients, share, ratio = (np.array(part, np.float32) for part in zip(*fits, strict=True))
    on_nodes = ratio @ nearness(np.log1p(grid.nodes), cells).T
    return Population(network, mixture.knots, mixture.colour_weight, coefficients, share, on_nodes)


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
    moved_flux, moved_z = moved
    # Both kinds take sizes and gaps from the same galaxies, so that only colours tell them apart.
    rows, depth = parents.like_in_magnitude(wanted, rng), training.view.depth.assuming(inputs.noise)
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
    wrong, x = np.where(kind > 0, 30, -700), np.vstack([x_of(moved_flux), x_of(None)])
    return Examples(x, np.r_[moved_z, judged.redshift[rows]], np.zeros(len(x)), wrong, kind)


def _mixture(
    network: Networks,
    params: PopulationParams,
    shift: Shift,
    examples: Examples,
    wanted: Floats,
    cells: Floats,
) -> Mixture:
    """Of the target's sample, and of the first copies of each kind. `cells` are in log(1 + z)."""
    count, sample = min(len(wanted), COPY_ROWS), shift.sample.galaxies
    x, magnitude = network.inputs(sample), sample.magnitude[:, network.inputs.ref_index]
    moved, dimmed = slice(count), slice(len(wanted), len(wanted) + count)
    copy_x = np.vstack([examples.x[moved], examples.x[dimmed]])
    low, high = np.quantile(magnitude, [0.005, 0.995])
    knots = np.linspace(low, high + 1e-3, 2 + int((high - low) / params.magnitude_step))
    near, copy_near = nearness(magnitude, knots), nearness(np.tile(wanted[moved], 2), knots)
    theirs, ours = (outputs_of(network.nets[0], own) for own in (x, copy_x))
    # The source as the network knows it, or w could gain wherever the network's odds are too high.
    odds = source_odds(ours)
    averaging = _unit(copy_near.T * (odds / (1 + odds)) + np.float32(1e-9))
    weight = _colour_weight(x[:KERNELS, : len(network.inputs.centre)], len(knots), params)
    weight = replace(weight, means=averaging @ weight.features(copy_x, copy_near).T)

    to_cells = nearness(np.log1p(network.grid.nodes), cells) * np.float32(network.grid.step)
    return Mixture(
        params=params,
        knots=knots,
        colour_weight=weight,
        near=near,
        gap=source_gap(shift.sample.logit, source_logit=shift.source.logit),
        odds=source_odds(theirs),
        mass=network.on_grid(theirs) @ to_cells + np.float32(1e-12),
        features=weight.features(x, near),
        averaging=averaging.T,
        copy_features=weight.features(copy_x, copy_near),
        copies=_unit(copy_near[moved].T @ (network.on_grid(ours[moved]) @ to_cells) + 1e-6),
        source=_unit(copy_near[moved].T @ nearness(np.log1p(examples.label[dimmed]), cells) + 1e-9),
    )


def _colour_weight(centres: Floats, knots: int, params: PopulationParams) -> ColourWeight:
    """Its kernels sit on random target galaxies, and are as wide as those lie apart."""
    distance = pdist(centres)
    width = float(np.median(distance)) + 1e-3
    variances, modes = np.linalg.eigh(np.exp(-((squareform(distance) / width) ** 2)))
    mixing = (modes / np.sqrt(variances + 0.01)).T
    means = np.zeros((knots, sum(centres.shape)))
    return ColourWeight(centres, width, mixing, means, np.array(params.colour_bounds, np.float32))


def _unit(values: Floats) -> Floats:
    return values / values.sum(axis=1, keepdims=True)
