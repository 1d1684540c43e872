"""What a conditional density estimator is given, and what it must give back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from stratlearn_z.base import Floats, Ints, Spread, in_turn
from stratlearn_z.catalog import Photometry
from stratlearn_z.copies import Depth
from stratlearn_z.density._folds import RESERVED
from stratlearn_z.density._grid import Grid
from stratlearn_z.density.labels._labels import Labels
from stratlearn_z.shift import Features, Galaxies


class Member(Protocol):
    """A fitted estimator: a frozen dataclass of arrays, numbers and other such dataclasses."""

    def density(self, galaxies: Galaxies) -> Floats:
        """p(z | x) on the training grid. A row depends on its own galaxy alone.

        Its area is 1, or less where the member is in doubt and leaves the rest to another.
        """


@dataclass(frozen=True)
class Training:
    source: Galaxies  # as the target's survey would have seen it
    redshift: Floats  # true: each label, or a draw in its place where it is in doubt
    weight: Floats  # toward the target, mean 1
    fold: Ints  # from 0, or RESERVED for a galaxy that must not be learned from
    target: Galaxies  # the source itself when there is no target
    features: Features
    grid: Grid
    labels: Labels
    originals: Photometry  # the source as it was given
    depth: Depth
    spread: Spread = in_turn

    @property
    def n_folds(self) -> int:
        return int(self.fold.max()) + 1


@dataclass(frozen=True)
class CrossFit:
    """An estimator, and for each fold one that never saw that fold's redshifts."""

    whole: Member
    without_fold: Sequence[Member]

    def held_out(self, galaxies: Galaxies, fold: Ints) -> Floats:
        """Out-of-fold densities of source galaxies."""
        present = np.unique(fold)
        members = {**dict(enumerate(self.without_fold)), RESERVED: self.whole}
        parts = [members[f].density(galaxies[fold == f]) for f in present]
        return np.vstack(parts)[np.argsort(np.argsort(fold, kind="stable"))]

    def out_of_fold(self, training: Training, rows: slice) -> Floats:
        """The same for rows of the source, normalised."""
        source, fold = training.source, training.fold
        return training.grid.normalised(self.held_out(source[rows], fold[rows]))


Fitter = Callable[[Training, np.random.Generator], CrossFit]
