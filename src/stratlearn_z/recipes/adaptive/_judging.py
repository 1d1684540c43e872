"""Fit the networks, and judge the source's labels by their out-of-fold densities."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from stratlearn_z.base import Floats, blocks
from stratlearn_z.catalog import TrainingSets
from stratlearn_z.density import Networks
from stratlearn_z.model import Suspects
from stratlearn_z.recipes.adaptive._mistakes import LEVELS, find_mistakes
from stratlearn_z.recipes.adaptive._networks import fit_networks, out_of_fold
from stratlearn_z.recipes.adaptive._training import Training

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Judged:
    networks: Networks
    wrong_share: float
    redshift: Floats  # each label, or a draw of the true redshift where the label is in doubt
    wrong_chance: Floats

    def suspects(self, sets: TrainingSets, training: Training, zmode: Floats) -> Suspects:
        chance = self.wrong_chance
        order = np.argsort(-chance, kind="stable")[: np.sum(chance > 0.5)]
        log.info(
            f"About {self.wrong_share:.1%} of the source's redshifts are wrong. Galaxies whose "
            f"redshift is more likely wrong than right, listed in `suspects`: {len(order):,}."
        )
        rows = training.view.rows[order]
        ids = rows if sets.ids is None else sets.ids[rows]
        return Suspects(self.wrong_share, ids, sets.redshift[rows], zmode[order], chance[order])


def judged_networks(training: Training, rng: np.random.Generator) -> Judged:
    """If labels are wrong notably often, the networks are fitted again without their pull."""
    grid, labels, source = training.grid, training.labels, training.shift.source.galaxies
    log.info(f"Fitting the networks on {len(source):,} source galaxies.")
    networks, parts = fit_networks(training, rng), blocks(len(source), 2048)
    if training.inferred is not None:  # the fit that inferred them has judged the spectra
        return Judged(networks, 0.0, labels.redshift, labels.wrong)

    def density(rows: slice) -> Floats:
        return grid.normalised(out_of_fold(networks, source[rows], training.fold[rows]))

    quantiles = np.vstack(
        training.spread(lambda rows: grid.quantiles(density(rows), LEVELS), parts)
    )
    mistakes = find_mistakes(labels, quantiles, training.params.natural_outliers)
    acted_on, suspected = (
        replace(labels, wrong=c) for c in (mistakes.beyond_natural, mistakes.wrong)
    )
    if acted_on.wrong.any():
        log.info("Fitting the networks again, without the pull of the wrong redshifts.")
        networks = fit_networks(replace(training, labels=acted_on), rng)

    def block(task: tuple[slice, np.random.Generator]) -> Floats:
        (rows, own), held_out = task, density(task[0])
        redshift = acted_on[rows].drawn(grid, held_out, own).redshift
        return np.stack([redshift, suspected[rows].drawn(grid, held_out, own).wrong_chance])

    tasks = zip(parts, rng.spawn(len(parts)), strict=True)
    return Judged(networks, mistakes.share, *np.hstack(training.spread(block, tasks)))
