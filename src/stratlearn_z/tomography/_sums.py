"""Running sums over the target galaxies of one bin."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Bools, Floats

# One galaxy dominates a bin if it has this share of the weight, and so many times the usual one.
DOMINANT_SHARE, DOMINANT_RATIO = 0.03, 20


@dataclass
class BinSums:
    """From `weight` on, each takes every galaxy times its weight w."""

    density: Floats
    count: int = 0
    weighted_count: int = 0  # of those whose weight is not 0
    largest_weight: float = 0.0
    weight: float = 0.0
    weight_squared: float = 0.0
    zmean: float = 0.0
    variance: float = 0.0
    outside: float = 0.0  # of those that have flag 4
    outside_zstd: float = 0.0

    @property
    def effective_count(self) -> float:
        """(sum w)^2 / sum w^2: how many galaxies of equal weight would be as noisy."""
        return self.weight**2 / self.weight_squared

    @property
    def typical_width(self) -> float:
        """The root mean square of zstd."""
        return float(np.sqrt(max(self.variance, 0) / self.weight))

    @property
    def is_dominated(self) -> bool:
        usual = (self.weight - self.largest_weight) / max(self.weighted_count - 1, 1)
        limit = max(DOMINANT_SHARE * self.weight, DOMINANT_RATIO * usual)
        return self.weighted_count > 1 and self.largest_weight > limit

    def add(
        self, *, weight: Floats, density: Floats, zmean: Floats, zstd: Floats, outside: Bools
    ) -> None:
        """Add some galaxies, a row each."""
        self.density += weight @ density
        self.count += len(weight)
        self.weighted_count += int(np.count_nonzero(weight))
        self.largest_weight = float(np.abs(weight).max(initial=self.largest_weight))
        self.weight += weight.sum()
        self.weight_squared += float(weight @ weight)
        self.zmean += float(weight @ zmean)
        self.variance += float(weight @ np.square(zstd, dtype=float))
        self.outside += float(weight @ outside)
        self.outside_zstd += float(weight @ (zstd * outside))
