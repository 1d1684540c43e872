"""The paper's blend of Series and ker-NN (eq. 3), and the weight that is best for it (eq. 4)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Bools, Floats, Ints, blocks
from stratlearn_z.density import Grid, Member, Training
from stratlearn_z.shift import Galaxies

ROWS_AT_ONCE = 512  # our own choice, to bound the memory


@dataclass(frozen=True)
class PaperBlend:
    """p(z | x) = (1 - gamma) p_Series(z | x) + gamma p_kerNN(z | x) (eq. 3).

    `series`, `kernn` and `gamma` each have an entry for every stratum.
    """

    grid: Grid
    series: list[Member]
    kernn: list[Member]
    gamma: Floats

    def density(self, galaxies: Galaxies, stratum: Ints) -> Floats:
        def blended(j: int, rows: Bools) -> Floats:
            series, kernn = (own[j].density(galaxies[rows]) for own in (self.series, self.kernn))
            return (1 - self.gamma[j]) * series + self.gamma[j] * kernn

        return by_group(self.grid, stratum, blended)

    def shares(self) -> dict[str, Floats]:
        return {"Series": 1 - self.gamma, "ker-NN": self.gamma}


def best_gamma(series: Member, kernn: Member, training: Training) -> float:
    """The gamma in [0, 1] that minimises eq. 4, for two estimators that have not seen fold 0.

        R = mean over the target of (integral of p^2 dz) - 2 mean over fold 0 of p(z)

    The blend is p = s + gamma d, where s is Series and d is ker-NN less Series. So R is a parabola
    in gamma, lowest at (gain - cross) / curvature, where gain is fold 0's mean of d(z), and cross
    and curvature are the target's means of the integrals of s d and of d^2.
    """
    grid, held = training.grid, training.fold == 0
    source, z = training.source[held], training.redshift[held]

    def target_terms(rows: slice) -> Floats:
        base = series.density(training.target[rows])
        change = kernn.density(training.target[rows]) - base
        return np.column_stack([grid.overlap(base, change), grid.overlap(change, change)])

    def source_term(rows: slice) -> Floats:
        return grid.density_at(kernn.density(source[rows]) - series.density(source[rows]), z[rows])

    terms = np.vstack(training.spread(target_terms, blocks(len(training.target), ROWS_AT_ONCE)))
    cross, curvature = terms.mean(axis=0)
    gain = np.concatenate(training.spread(source_term, blocks(len(z), ROWS_AT_ONCE))).mean()
    return float(np.clip((gain - cross) / max(curvature, 1e-12), 0, 1))


def by_group(grid: Grid, group: Ints, density_of: Callable[[int, Bools], Floats]) -> Floats:
    """Densities of shape (galaxies, nodes), asking `density_of(label, rows)` once a group."""
    result = np.empty((len(group), grid.size))
    for label in np.unique(group):
        result[group == label] = density_of(label, group == label)
    return result
