"""The galaxies of two samples that can be compared: complete, and alike in brightness."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Bools, Floats, Ints

FEWEST_ROWS = 50
SLICE = 0.2  # mag
MOST_UNEVEN = 3  # in a slice, the larger sample gives at most so many for each of the smaller's


@dataclass(frozen=True)
class Pair:
    """Galaxies of the source and of the target, in random order."""

    magnitude: Floats
    in_target: Bools
    ref: int  # the band that stands for brightness

    @classmethod
    def matched(
        cls, samples: list[Floats], ref: int, most: int, rng: np.random.Generator
    ) -> "Pair":
        """About `most` complete galaxies, from the magnitudes that both samples reach."""
        whole = [_distinct(part[np.isfinite(part).all(axis=1)]) for part in samples]
        both = cls(np.vstack(whole), np.repeat([False, True], list(map(len, whole))), ref)
        cell, counts = both._cells()
        counts = np.minimum(counts, MOST_UNEVEN * counts[:, ::-1]).ravel()
        # The fullest slices are thinned first: they are the faintest, and tell the least.
        caps = np.arange(counts.max() + 1)
        cap = caps[np.minimum(counts, caps[:, None]).sum(axis=1) <= most].max()
        order = np.argsort(cell + rng.random(len(cell)))
        rank = np.arange(len(cell)) - np.searchsorted(cell[order], cell[order])
        return both[rng.permutation(order[rank < np.minimum(counts, cap)[cell[order]]])]

    def __getitem__(self, rows: Ints | Bools | slice) -> "Pair":
        return Pair(self.magnitude[rows], self.in_target[rows], self.ref)

    @property
    def too_few(self) -> bool:
        return bool(np.bincount(self.in_target, minlength=2).min() < FEWEST_ROWS)

    @property
    def points(self) -> Floats:
        """Each galaxy's brightness, and then its adjacent colours."""
        return np.column_stack([self.magnitude[:, self.ref], np.diff(self.magnitude)])

    @property
    def log_odds(self) -> Floats:
        """Of being in the target, for a galaxy of that brightness."""
        cell, counts = self._cells()
        return np.diff(np.log(counts + 0.5))[cell // 2, 0]

    def aligned(self, offsets: Floats) -> "Pair":
        """With `offsets` added to the source's magnitudes."""
        return Pair(self.magnitude + np.outer(~self.in_target, offsets), self.in_target, self.ref)

    def _cells(self) -> tuple[Ints, Ints]:
        """Each galaxy's place in a table of (slices of brightness, samples), and its counts."""
        slices = np.unique(np.floor(self.magnitude[:, self.ref] / SLICE), return_inverse=True)[1]
        cell = 2 * slices + self.in_target
        return cell, np.bincount(cell, minlength=2 * slices.max(initial=0) + 2).reshape(-1, 2)


def _distinct(magnitude: Floats) -> Floats:
    """A galaxy that is listed twice tells no more than once."""
    fingerprint = magnitude @ np.log(np.arange(magnitude.shape[1]) + np.pi)
    return magnitude[np.unique(fingerprint, return_index=True)[1]]
