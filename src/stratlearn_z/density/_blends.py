"""What each recipe makes of its estimators: one density for a galaxy in a stratum.

A blend's `density` is normalised on its own `grid`, and its `shares` are its members' weights.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from stratlearn_z.base import Bools, Floats, Ints
from stratlearn_z.density._cde import KerNN, Series
from stratlearn_z.density._grid import Grid
from stratlearn_z.density._networks import Networks
from stratlearn_z.shift import Placed

DEGREE = 4  # stored models rely on it
NORMS = np.sqrt(2 * np.arange(1, DEGREE + 1) + 1)  # for unit variance under a uniform PIT
_TO_POWERS = np.array(
    [np.pad(legendre.leg2poly([0] * k + [1]), (0, DEGREE - k)) for k in range(1, DEGREE + 1)]
)


@dataclass(frozen=True)
class PaperBlend:
    """p(z | x) = (1 - gamma) p_Series(z | x) + gamma p_kerNN(z | x) (eq. 3).

    `series`, `kernn` and `gamma` each have an entry for every stratum.
    """

    grid: Grid
    series: list[Series]
    kernn: list[KerNN]
    gamma: Floats

    def density(self, placed: Placed) -> Floats:
        def blended(j: int, rows: Bools) -> Floats:
            galaxies, gamma = placed.galaxies[rows], self.gamma[j]
            series, kernn = self.series[j].density(galaxies), self.kernn[j].density(galaxies)
            return (1 - gamma) * series + gamma * kernn

        return by_group(self.grid, placed.stratum, blended)

    def shares(self) -> dict[str, Floats]:
        return {"Series": 1 - self.gamma, "ker-NN": self.gamma}


@dataclass(frozen=True)
class CalibratedNetworks:
    """The adaptive recipe's networks, recalibrated in each stratum."""

    networks: Networks
    calibration: Floats  # see `table_row`

    @property
    def grid(self) -> Grid:
        return self.networks.grid

    def density(self, placed: Placed) -> Floats:
        return self.calibrated(self.networks.density(placed.galaxies), placed)

    def calibrated(self, density: Floats, placed: Placed) -> Floats:
        row = table_row(placed, self.calibration)
        return recalibrated(self.grid, self.grid.closed(density), self.calibration, row)

    def shares(self) -> dict[str, Floats]:
        return {"networks": np.ones(len(self.calibration) // 2)}


Blend = CalibratedNetworks | PaperBlend


def table_row(placed: Placed, table: Floats) -> Ints:
    """A table has a row per stratum, then another per stratum for galaxies that lack a band."""
    return placed.stratum + len(table) // 2 * placed.galaxies.photometry.unobserved.any(axis=1)


def by_group(grid: Grid, group: Ints, density_of: Callable[[int, Bools], Floats]) -> Floats:
    """Densities of shape (galaxies, nodes), asking `density_of(label, rows)` once a group."""
    result = np.empty((len(group), grid.size))
    for label in np.unique(group):
        result[group == label] = density_of(label, group == label)
    return result


def recalibrated(grid: Grid, density: Floats, terms: Floats, stratum: Ints) -> Floats:
    """p exp(sum_k t_k L_k(2 F - 1)), normalised, for Legendre polynomials L_k of unit variance.

    The terms move, widen, skew and add tails. `density` is (galaxies, nodes), with the cdf F, and
    `terms` t is (strata, DEGREE).
    """
    powers = ((terms * NORMS) @ _TO_POWERS).astype(density.dtype)[stratum]
    position = 2 * grid.cdf(density) - 1
    exponent = np.zeros_like(density)
    for power in range(DEGREE, 0, -1):
        exponent += powers[:, power, None]
        exponent *= position
    return grid.normalised(density * np.exp(exponent, out=exponent))
