"""What both recipes begin with: their settings, the checks of the training sets, and the folds."""

from dataclasses import dataclass, replace

import numpy as np

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Floats, Ints, Spread, in_turn
from stratlearn_z.catalog import MIN_SOURCE, Schema, TrainingSets
from stratlearn_z.density import Grid
from stratlearn_z.shift import MAX_STRATA

MIN_TARGET = 10

# The fold of galaxies that nothing learns from, so that they test the finished model.
RESERVED = -1
# A share that costs under 1% in CRPS, from a source that can spare it.
RESERVED_SHARE, MOST_RESERVED, SMALLEST_TO_RESERVE = 0.05, 5000, 1000


@dataclass(frozen=True, kw_only=True)
class Settings:
    schema: Schema
    grid: Grid
    limits: Floats  # NaN where they are to be measured
    n_strata: int = 5
    seed: int = 0
    spread: Spread = in_turn

    def __post_init__(self) -> None:
        if not 1 <= self.n_strata <= MAX_STRATA:
            raise StratLearnError(f"n_strata={self.n_strata}: choose 1 to {MAX_STRATA}.")


def checked(sets: TrainingSets, grid: Grid) -> TrainingSets:
    """The sets, less a target that is too small to be of use."""
    _check_range(sets.redshift, grid)
    if sets.target is not None and len(sets.target) >= MIN_TARGET:
        return sets
    reason = "There is no target"
    if sets.target is not None:
        reason = f"The target has {len(sets.target)} usable galaxies and {MIN_TARGET} are needed"
    warn(
        f"{reason}, so one stratum is fitted and no covariate shift is corrected. "
        "The informer's target should be a fair sample of all that is to be estimated."
    )
    return replace(sets, target=None, target_rows=0)


def _check_range(redshift: Floats, grid: Grid) -> None:
    below, above = np.sum(redshift < grid.zmin), np.sum(redshift > grid.zmax)
    span = f"The source's redshifts run from {redshift.min():.3g} to {redshift.max():.3g}"
    if len(redshift) - below - above < MIN_SOURCE:
        raise StratLearnError(
            f"{span}, and hardly any lie between zmin={grid.zmin:g} and zmax={grid.zmax:g}. "
            "Widen the grid, or check redshift_col."
        )
    for count, option, remedy in ((below, "zmin", "Lower"), (above, "zmax", "Raise")):
        if count:
            warn(
                f"{span}: {count:,} lie beyond {option}={getattr(grid, option):g}, where the "
                f"densities end. {remedy} {option} to cover them."
            )


def assign_folds(
    covariates: Floats,
    count: int,
    rng: np.random.Generator,
    *,
    galaxy: Ints | None = None,
    reserve: bool = False,
) -> Ints:
    """Random folds of equal size. Duplicates share one, or each would be scored on its twin.

    Duplicates are rows with the same covariates, or with the same number in `galaxy`.
    """
    if galaxy is not None:
        _, first, number = np.unique(galaxy, return_index=True, return_inverse=True)
        covariates = covariates[first[number]]
    distinct, twin = np.unique(covariates, axis=0, return_inverse=True)
    if len(distinct) < 2 * count:
        raise StratLearnError(
            f"{len(covariates)} source galaxies have only {len(distinct)} distinct sets of "
            "magnitudes, too few to learn from. Check bands, or use a larger source."
        )
    place, reserved = rng.permutation(len(distinct)), 0.0
    if reserve and len(distinct) >= SMALLEST_TO_RESERVE:
        reserved = min(RESERVED_SHARE * len(distinct), MOST_RESERVED)
    return np.where(place < reserved, RESERVED, place % count)[twin.ravel()]
