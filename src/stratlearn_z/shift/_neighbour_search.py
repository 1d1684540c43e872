"""Nearest neighbours among a fixed set of points."""

import numpy as np
from scipy.spatial import KDTree

from stratlearn_z.base._arrays import Bools, Floats, Ints


class NeighbourSearch:
    def __init__(self, points: Floats) -> None:
        # Colours are correlated, and a tree prunes far better along their principal axes.
        self._axes = np.linalg.eigh(np.cov(points.T))[1]
        self._tree = KDTree(self._rotated(points), leafsize=32, balanced_tree=False)

    def nearest(self, queries: Floats, count: int) -> tuple[Floats, Ints]:
        """Distances and indices of up to `count` points for each query, nearest first."""
        count = min(count, self._tree.n)
        distance, index = self._tree.query(self._rotated(queries), count)
        return distance.reshape(-1, count), index.reshape(-1, count)

    def has_within(self, queries: Floats, count: int, radius: float) -> Bools:
        """Whether `count` points lie within `radius` of each query."""
        rotated, rank = self._rotated(queries), [min(count, self._tree.n)]
        # A rough search settles most queries; only the rest need the exact one.
        found = self._tree.query(rotated, rank, eps=3.0)[0][:, 0] <= radius
        found[~found] = self._tree.query(rotated[~found], rank)[0][:, 0] <= radius
        return found

    def _rotated(self, points: Floats) -> Floats:
        return np.einsum("ni,io->no", np.ascontiguousarray(points, dtype=float), self._axes)
