"""The adaptive recipe's blend of networks and neighbours."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.density import Grid, recalibrated, table_row
from stratlearn_z.shift import Placed

DOUBT_GAIN, LARGEST_DOUBT = 3.0, 0.6


@dataclass(frozen=True)
class AdaptiveBlend:
    grid: Grid
    members: dict[str, Any]  # networks, and neighbours
    weights: Floats
    calibration: Floats

    def density(self, placed: Placed) -> Floats:
        """The nets are pooled as (mean_k sqrt p_k)^2, whose area a is 1 where they agree.

        They leave min(DOUBT_GAIN (1 - a)^2, LARGEST_DOUBT) of their weight to the neighbours.
        """
        roots = [np.sqrt(own) for own in self.members["networks"].each(placed.galaxies)]
        pooled, row = np.mean(roots, axis=0) ** 2, table_row(placed, self.weights)
        area = self.grid.integral(pooled)
        doubt = np.minimum(DOUBT_GAIN * (1 - area) ** 2, LARGEST_DOUBT)
        share = (self.weights[row, 0] * (1 - doubt)).astype(np.float32)[:, None]
        others = self.members["neighbours"].density(placed.galaxies)
        stacked = self.grid.closed(share * pooled / area[:, None] + (1 - share) * others)
        return recalibrated(self.grid, stacked, self.calibration, row)

    def shares(self) -> dict[str, Floats]:
        return dict(zip(self.members, self.weights[: len(self.weights) // 2].T, strict=True))
