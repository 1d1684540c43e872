"""Nearest neighbours, and by them which galaxies lie outside the source's support."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from stratlearn_z.base import Bools, Floats, Ints
from stratlearn_z.shift._strata import Placed

# Both are our own choices. They change the speed, and not the distances found.
LEAF_SIZE = 32
ROUGHNESS = 3.0  # a rough search may return a neighbour 1 + this times as far as the true one

# Our own choices. Stored models rely on the first.
NEIGHBOURS = 5
MAX_POINTS = 20_000
# The shares of the source's own galaxies that each test would call outsiders.
ISOLATED_SHARE = 0.01
UNLIKELY_SHARE = 0.001
# A catalogue with a larger share outside gets a warning.
POOR_OVERLAP = 0.5


class NeighbourSearch:
    """By Euclidean distance. `points` and `queries` have shape (galaxies, covariates)."""

    def __init__(self, points: Floats) -> None:
        # Colours are correlated, and a tree prunes far better along their principal axes.
        self._axes = np.linalg.eigh(np.cov(points.T))[1]
        self._tree = KDTree(self._rotated(points), leafsize=LEAF_SIZE, balanced_tree=False)

    def nearest(self, queries: Floats, count: int) -> tuple[Floats, Ints]:
        """Distances and indices of the nearest points, nearest first: (queries, up to `count`)."""
        count = min(count, self._tree.n)
        distance, index = self._tree.query(self._rotated(queries), count)
        return distance.reshape(-1, count), index.reshape(-1, count)

    def has_within(self, queries: Floats, count: int, radius: float) -> Bools:
        """Whether `count` points lie within `radius` of each query."""
        rotated, rank = self._rotated(queries), [min(count, self._tree.n)]
        # A rough search settles most queries; only the rest need the exact one.
        found = self._tree.query(rotated, rank, eps=ROUGHNESS)[0][:, 0] <= radius
        found[~found] = self._tree.query(rotated[~found], rank)[0][:, 0] <= radius
        return found

    def _rotated(self, points: Floats) -> Floats:
        return np.einsum("ni,io->no", np.ascontiguousarray(points, dtype=float), self._axes)


@dataclass(frozen=True)
class Support:
    """A galaxy is outside if it is lonelier, or less source-like, than nearly all of the source."""

    points: Floats
    radius: float
    lowest_logit: float

    @classmethod
    def fit(cls, source: Placed, rng: np.random.Generator) -> "Support":
        distinct = np.unique(source.galaxies.covariates.astype(np.float32), axis=0)
        points = distinct[rng.permutation(len(distinct))[:MAX_POINTS]]
        distance, _ = NeighbourSearch(points).nearest(points, NEIGHBOURS + 1)  # one is itself
        radius = np.quantile(distance[:, -1], 1 - ISOLATED_SHARE)
        return cls(points, float(radius), float(np.quantile(source.logit, UNLIKELY_SHARE)))

    @cached_property
    def _search(self) -> NeighbourSearch:
        return NeighbourSearch(self.points)

    def outside(self, placed: Placed) -> Bools:
        crowded = self._search.has_within(placed.galaxies.covariates, NEIGHBOURS, self.radius)
        return ~crowded | (placed.logit < self.lowest_logit)
