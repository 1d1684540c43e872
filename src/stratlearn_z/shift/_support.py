"""Which galaxies the source cannot speak for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stratlearn_z.base import Bools, Floats
from stratlearn_z.shift._neighbour_search import NeighbourSearch
from stratlearn_z.shift._placed import Placed

# Our own choices. Stored models rely on the first.
NEIGHBOURS = 5
MAX_POINTS = 20_000
# The shares of the source's own galaxies that each test would call outsiders.
ISOLATED_SHARE = 0.01
UNLIKELY_SHARE = 0.001
# A catalogue with a larger share outside gets a warning.
POOR_OVERLAP = 0.5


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
