"""Judge the source's labels by the out-of-fold densities of their galaxies."""

from dataclasses import dataclass, replace

import numpy as np

from stratlearn_z.base import Floats, blocks
from stratlearn_z.density._protocol import CrossFit, Training
from stratlearn_z.density.labels._mistakes import LEVELS, Mistakes, find_mistakes

BLOCK_ROWS = 2048  # densities held at once by each thread


@dataclass(frozen=True)
class JudgedLabels:
    wrong_share: float
    redshift: Floats  # each label, or a draw of the true redshift where the label is in doubt
    wrong_chance: Floats


def mistakes_in(fit: CrossFit, training: Training) -> Mistakes:
    def quantiles(rows: slice) -> Floats:
        return training.grid.quantiles(fit.out_of_fold(training, rows), LEVELS)

    parts = blocks(len(training.source), BLOCK_ROWS)
    return find_mistakes(training.labels, np.vstack(training.spread(quantiles, parts)))


def judged(
    fit: CrossFit, training: Training, mistakes: Mistakes, rng: np.random.Generator
) -> JudgedLabels:
    """Every label gets its chance of being wrong, but `training.labels` says what to redraw."""
    grid, suspected = training.grid, replace(training.labels, wrong=mistakes.wrong)

    if not (training.labels.doubtful or mistakes.wrong.any()):
        return JudgedLabels(mistakes.share, training.labels.redshift, np.zeros(len(mistakes.wrong)))

    def block(task: tuple[slice, np.random.Generator]) -> Floats:
        rows, own_rng = task
        density = fit.out_of_fold(training, rows)
        redshift = training.labels[rows].drawn(grid, density, own_rng)[0]
        return np.stack([redshift, suspected[rows].drawn(grid, density, own_rng)[1]])

    parts = blocks(len(training.source), BLOCK_ROWS)
    redshift, chance = np.hstack(
        training.spread(block, zip(parts, rng.spawn(len(parts)), strict=True))
    )
    return JudgedLabels(mistakes.share, redshift, chance)
