"""What the fit expects of a recipe."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from stratlearn_z.base import Floats, Ints
from stratlearn_z.density import Grid, JudgedLabels, Training
from stratlearn_z.shift import Galaxies, Propensity


class Blend(Protocol):
    """A fitted recipe."""

    @property
    def grid(self) -> Grid: ...

    def density(self, galaxies: Galaxies, stratum: Ints) -> Floats:
        """Normalised p(z | x) on the blend's own grid."""

    def shares(self) -> dict[str, Floats]:
        """Each member's weight in each stratum."""


@dataclass(frozen=True)
class FittedRecipe:
    blend: Blend
    held_out: Callable[[slice], Floats]  # out-of-fold densities of these source rows
    judged: JudgedLabels | None = None  # None if they were taken as they are


class Recipe(Protocol):
    name: ClassVar[str]
    n_folds: ClassVar[int]
    max_source: ClassVar[int]

    def propensity(
        self, source: Floats, target: Floats, rng: np.random.Generator
    ) -> Propensity: ...

    def fit(
        self, training: Training, stratum: Ints, target_stratum: Ints, rng: np.random.Generator
    ) -> FittedRecipe: ...
