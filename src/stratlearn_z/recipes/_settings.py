"""What every recipe is given beside the training sets, and the checks that both make of those."""

from dataclasses import dataclass, replace

import numpy as np

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Floats, Spread, in_turn
from stratlearn_z.catalog import MIN_SOURCE, Schema, TrainingSets
from stratlearn_z.density import Grid
from stratlearn_z.shift import MAX_STRATA

MIN_TARGET = 10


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
