"""Nearest neighbours among a fixed set of points."""

import numpy as np
from scipy.spatial import KDTree

from stratlearn_z.base import Bools, Floats, Ints

# Both are our own choices. They change the speed, and not the distances found.
LEAF_SIZE = 32
ROUGHNESS = 3.0  # a rough search may return a neighbour 1 + this times as far as the true one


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
