"""The default recipe: members learn from the whole source; strata weigh and calibrate them."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import ClassVar

import numpy as np

from stratlearn_z.base import Floats, Ints, blocks
from stratlearn_z.density import (
    RESERVED,
    CrossFit,
    Fitter,
    Grid,
    Member,
    Training,
    fit_local_linear,
    fit_networks,
    judged,
    mistakes_in,
)
from stratlearn_z.recipes._protocol import FittedRecipe
from stratlearn_z.recipes._recalibration import DEGREE, fit_recalibration, recalibrated
from stratlearn_z.recipes._stacking import stacking_weights
from stratlearn_z.shift import Galaxies, Propensity, fit_flexible

log = logging.getLogger(__name__)

# The first member judges the labels, and learns from them as they are; the rest learn from its
# verdict. The last member takes up whatever the others are in doubt about.
MEMBERS: dict[str, Fitter] = {"networks": fit_networks, "neighbours": fit_local_linear}

# These three are our own choices.
# The out-of-fold densities that are held at once, as galaxies times nodes.
CALIBRATION_VALUES = 12_000_000
GAPPED_ROWS = 3000
WEIGHT_POWER = 0.5  # the strata do the rest, with less noise than full weights would bring


@dataclass(frozen=True)
class AdaptiveBlend:
    """The tables have a row per stratum, then another per stratum for galaxies that lack a band."""

    grid: Grid
    members: dict[str, Member]
    weights: Floats
    calibration: Floats

    def density(self, galaxies: Galaxies, stratum: Ints) -> Floats:
        densities = [member.density(galaxies) for member in self.members.values()]
        return self.combined(densities, galaxies, stratum)

    def combined(self, densities: list[Floats], galaxies: Galaxies, stratum: Ints) -> Floats:
        row = stratum + len(self.weights) // 2 * galaxies.photometry.unobserved.any(axis=1)
        stacked = _stacked(self.grid, densities, self.weights[row])
        return recalibrated(self.grid, stacked, self.calibration, row)

    def shares(self) -> dict[str, Floats]:
        return dict(zip(self.members, self.weights[: len(self.weights) // 2].T, strict=True))


@dataclass(frozen=True, kw_only=True)
class AdaptiveRecipe:
    """Nothing here needs tuning: the fields serve the ablation in benchmarks/."""

    name: ClassVar[str] = "adaptive"
    n_folds: ClassVar[int] = 5
    max_source: ClassVar[int] = 1_000_000

    members: Mapping[str, Fitter] = field(default_factory=lambda: MEMBERS)
    recalibrate: bool = True
    weighted: bool = True
    doubts_labels: bool = True

    def propensity(self, source: Floats, target: Floats, rng: np.random.Generator) -> Propensity:
        return fit_flexible(source, target, rng)

    def fit(
        self, training: Training, stratum: Ints, target_stratum: Ints, rng: np.random.Generator
    ) -> FittedRecipe:
        if not self.weighted:
            training = replace(training, weight=np.ones_like(training.weight))
        (judge, fit_judge), *others = self.members.items()
        rngs = dict(zip(self.members, rng.spawn(len(self.members)), strict=True))
        log.info(f"Fitting the {judge} on {len(stratum):,} source galaxies.")
        fits = {judge: fit_judge(training, rngs[judge])}
        mistakes = mistakes_in(fits[judge], training)
        if self.doubts_labels and mistakes.beyond_natural.any():
            log.info(f"Fitting the {judge} again, without the pull of the wrong redshifts.")
            labels = replace(training.labels, wrong=mistakes.beyond_natural)
            training = replace(training, labels=labels)
            fits[judge] = fit_judge(training, rngs[judge])
        verdicts = judged(fits[judge], training, mistakes, rng)
        training = replace(training, redshift=verdicts.redshift)
        fits |= {name: fit(training, rngs[name]) for name, fit in others}

        log.info("Blending and calibrating in each stratum.")
        return replace(self._blended(fits, training, stratum, rng), judged=verdicts)

    def _blended(
        self, fits: dict[str, CrossFit], training: Training, stratum: Ints, rng: np.random.Generator
    ) -> FittedRecipe:
        tables = [
            self._weigh_and_calibrate(list(fits.values()), training, stratum, rows, galaxies)
            for rows, galaxies in _calibration_sets(training, stratum, rng)
        ]
        weights, calibration = (np.vstack(table) for table in zip(*tables, strict=True))
        members = {name: fit.whole for name, fit in fits.items()}
        blend = AdaptiveBlend(training.grid, members, weights, calibration)

        def held_out(rows: slice) -> Floats:
            galaxies = training.source[rows]
            densities = [fit.held_out(galaxies, training.fold[rows]) for fit in fits.values()]
            return blend.combined(densities, galaxies, stratum[rows])

        return FittedRecipe(blend, held_out)

    def _weigh_and_calibrate(
        self, fits: list[CrossFit], training: Training, strata: Ints, rows: Ints, galaxies: Galaxies
    ) -> tuple[Floats, Floats]:
        grid, n_strata = training.grid, int(strata.max()) + 1
        z, fold, stratum = training.redshift[rows], training.fold[rows], strata[rows]
        weight = training.weight[rows] ** WEIGHT_POWER * training.labels.trust[rows]

        def out_of_fold(part: slice) -> list[Floats]:
            return [fit.held_out(galaxies[part], fold[part]) for fit in fits]

        parts = training.spread(out_of_fold, blocks(len(rows), 1024))
        densities = [np.vstack(member) for member in zip(*parts, strict=True)]
        likelihood = np.column_stack([grid.density_at(density, z) for density in densities])
        weights = stacking_weights(likelihood, weight, stratum, n_strata)
        if not self.recalibrate:
            return weights, np.zeros((n_strata, DEGREE))
        stacked = _stacked(grid, densities, weights[stratum])
        return weights, fit_recalibration(grid, stacked, z, weight, stratum, n_strata)


def _stacked(grid: Grid, densities: list[Floats], weights: Floats) -> Floats:
    shares = weights.astype(np.float32).T[:, :, None]
    mixture = reduce(np.add, map(np.multiply, shares, densities))
    doubt = np.maximum(1 - grid.integral(mixture), 0)
    return grid.closed(mixture + doubt[:, None] * densities[-1])


def _calibration_sets(
    training: Training, stratum: Ints, rng: np.random.Generator
) -> list[tuple[Ints, Galaxies]]:
    """Source galaxies with every band, and some that lack one, by nature or by our doing."""
    source, n_strata = training.source, int(stratum.max()) + 1
    # A galaxy beyond the grid has no PIT to speak of.
    on_grid = (training.redshift >= training.grid.zmin) & (training.redshift <= training.grid.zmax)
    on_grid &= training.fold != RESERVED
    gapped = source.photometry.unobserved.sum(axis=1) > 0

    def drawn(eligible: np.ndarray, limit: int) -> Ints:
        pools = [np.flatnonzero(eligible & (stratum == j)) for j in range(n_strata)]
        return np.concatenate([rng.permutation(pool)[: 1 + limit // n_strata] for pool in pools])

    limit = CALIBRATION_VALUES // training.grid.size
    rows = drawn(on_grid, limit if gapped.mean() > 0.1 else min(limit, GAPPED_ROWS))
    n_bands = source.magnitude.shape[1]
    hidden = (rng.integers(n_bands, size=(len(rows), 1)) == np.arange(n_bands)) & ~gapped[
        rows, None
    ]
    with_gaps = rows, training.features(source.photometry[rows].without(hidden))
    complete = drawn(on_grid & ~gapped, limit)
    return [
        (complete, source[complete]) if len(complete) > len(rows) / 10 else with_gaps,
        with_gaps,
    ]
