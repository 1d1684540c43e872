"""Labels, the redshifts as the source gives them, and the true redshifts that they imply."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from stratlearn_z.base import Bools, Floats, Ints
from stratlearn_z.density import Grid

EXACT_ERROR = 0.002  # a label this precise is a spectrum's, and far finer than any photo-z


class Redrawn(NamedTuple):
    redshift: Floats
    wrong_chance: Floats


@dataclass(frozen=True)
class Inferred:
    """Whole densities as labels, from a fit that saw more bands."""

    draws: Floats  # (galaxies, draws), all alike for a spectrum
    flagged: Bools  # whether that fit gave the galaxy flag 4

    def __getitem__(self, rows: Ints) -> "Inferred":
        return Inferred(self.draws[rows], self.flagged[rows])

    def drawn(self, rng: np.random.Generator) -> Floats:
        count, draws = self.draws.shape
        return self.draws[np.arange(count), rng.integers(draws, size=count)]


@dataclass(frozen=True)
class Labels:
    """One value for each source galaxy."""

    redshift: Floats  # as given
    error: Floats  # quoted; 0 for an exact one
    trust: Floats  # the user's weight, mean 1
    wrong: Floats  # c: the label's density if it is wrong, times the prior odds that it is

    @classmethod
    def given(
        cls, redshift: Floats, *, error: Floats | None = None, weight: Floats | None = None
    ) -> "Labels":
        zeros = np.zeros(len(redshift))
        error = zeros if error is None else np.where(error > EXACT_ERROR, error, 0)
        return cls(redshift, error, zeros + 1 if weight is None else weight / weight.mean(), zeros)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Labels":
        return Labels(self.redshift[rows], self.error[rows], self.trust[rows], self.wrong[rows])

    def drawn(self, grid: Grid, density: Floats, rng: np.random.Generator) -> Redrawn:
        """A true redshift for each galaxy, and the probability that its label is wrong.

        The draw is from p(z | x, y), which is proportional to p(z | x) (p(y | z) + c) for the
        label y and the out-of-fold `density` p(z | x), of shape (galaxies, nodes). Whatever is
        then learned from the draws describes true redshifts, and needs no formula of its own.
        """
        z, rough = self.redshift.copy(), self.error > 0
        evidence = grid.density_at(density, z).astype(float)
        narrowed = density[rough] * _likelihood(grid, z[rough], self.error[rough])
        evidence[rough] = grid.integral(narrowed)
        chance = self.wrong / np.maximum(evidence + self.wrong, 1e-300)
        chance *= (z >= grid.zmin) & (z <= grid.zmax)  # past its grid, a density is no evidence
        posterior, wrong = density.copy(), rng.random(len(z)) < chance
        posterior[rough & ~wrong] = narrowed[~wrong[rough]]
        redrawn = wrong | (rough & (evidence > 0))
        levels = rng.random((redrawn.sum(), 1))
        z[redrawn] = grid.quantiles(grid.normalised(posterior[redrawn].astype(float)), levels)[:, 0]
        return Redrawn(z, chance)


def _likelihood(grid: Grid, label: Floats, error: Floats) -> Floats:
    """p(y | z) = Normal(y; z, error^2), averaged over each node's cell: (galaxies, nodes)."""
    edges = np.r_[grid.nodes - grid.step / 2, grid.zmax + grid.step / 2]
    return np.diff(ndtr((edges - label[:, None]) / error[:, None]), axis=1) / grid.step
