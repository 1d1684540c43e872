"""The source as the adaptive recipe learns from it. Its *labels* are its redshifts as given."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from stratlearn_z.base import Bools, Floats, Ints, Spread
from stratlearn_z.catalog import Photometry, TrainingSets
from stratlearn_z.copies import Parents, View, source_view
from stratlearn_z.density import Grid
from stratlearn_z.model import Model
from stratlearn_z.recipes._fields import wall_weights
from stratlearn_z.recipes._settings import Settings, assign_folds
from stratlearn_z.recipes._shift import Shift, fit_features, fit_flexible, measure_shift
from stratlearn_z.recipes.adaptive._params import AdaptiveParams
from stratlearn_z.shift import Propensity

EXACT_ERROR = 0.002  # a label this precise is a spectrum's, and far finer than any photo-z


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
    weight: Floats  # the user's weight times that against sample variance, mean 1
    wrong: Floats  # c: the label's density if it is wrong, times the prior odds that it is

    @classmethod
    def given(
        cls, redshift: Floats, *, error: Floats | None = None, weight: Floats | None = None
    ) -> "Labels":
        zeros = np.zeros(len(redshift))
        error = zeros if error is None else np.where(error > EXACT_ERROR, error, 0)
        return cls(redshift, error, zeros + 1 if weight is None else weight / weight.mean(), zeros)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Labels":
        return Labels(self.redshift[rows], self.error[rows], self.weight[rows], self.wrong[rows])

    def drawn(self, grid: Grid, density: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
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
        return z, chance


def _likelihood(grid: Grid, label: Floats, error: Floats) -> Floats:
    """p(y | z) = Normal(y; z, error^2), averaged over each node's cell: (galaxies, nodes)."""
    edges = np.r_[grid.nodes - grid.step / 2, grid.zmax + grid.step / 2]
    return np.diff(ndtr((edges - label[:, None]) / error[:, None]), axis=1) / grid.step


@dataclass(frozen=True, kw_only=True)
class Training:
    """Arrays have one value for each galaxy of the view."""

    view: View
    originals: Photometry  # as the source gave them
    shift: Shift
    labels: Labels
    inferred: Inferred | None = None  # if so, each label is just one draw of these
    fold: Ints  # from 0, or RESERVED for a galaxy that must not be learned from
    grid: Grid
    params: AdaptiveParams
    spread: Spread

    def weight(self, power: float) -> Floats:
        return self.shift.weight**power * self.labels.weight

    def parents(self, redshift: Floats) -> Parents:
        features = self.shift.features
        return Parents(
            photometry=self.originals,
            magnitude=features(self.originals).magnitude[:, features.ref_index],
            redshift=redshift,
            weight=self.shift.weight,
            label_weight=self.labels.weight,
            ref_index=features.ref_index,
            moves=self.params.moves,
        )


class Taught(NamedTuple):
    teacher: Model
    training: Training


def prepared(
    sets: TrainingSets,
    settings: Settings,
    params: AdaptiveParams,
    rng: np.random.Generator,
    inferred: Inferred | None = None,
) -> Training:
    """See the source as the target's survey would, and measure the shift that is left."""
    features, target = fit_features(sets, settings), sets.target or sets.source
    view = source_view(source=sets.source, target=target, features=features, rng=rng)
    originals = sets.source[view.rows]
    weight = wall_weights(sets) * (1 if sets.weight is None else sets.weight)
    labels = Labels.given(sets.redshift, error=sets.redshift_err, weight=weight)[view.rows]

    def propensity(source: Floats, _: Floats) -> Propensity:
        chance, rows = labels.weight, np.arange(len(source))
        if np.ptp(chance) > 0:
            rows = rng.choice(rows, len(rows), p=chance / chance.sum())
        return fit_flexible(source[rows], features(view.target).covariates, rng)

    galaxy = None if sets.galaxy is None else sets.galaxy[view.rows]
    fold = assign_folds(
        features(originals).covariates, params.folds, rng, galaxy=galaxy, reserve=True
    )
    seen = replace(sets, source=view.photometry, redshift=labels.redshift)
    shift = measure_shift(seen, settings, features, propensity, rng)
    return Training(
        view=view,
        originals=originals,
        shift=shift,
        labels=labels,
        inferred=inferred and inferred[view.rows],
        fold=fold,
        grid=settings.grid,
        params=params,
        spread=settings.spread,
    )
