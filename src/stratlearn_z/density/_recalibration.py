"""Reshape densities: p with cdf F becomes p exp(polynomial(F)), normalised.

The polynomial's Legendre terms move, widen, skew and add tails.
"""

import numpy as np
from numpy.polynomial import legendre

from stratlearn_z.base import Floats, Ints
from stratlearn_z.density._grid import Grid

DEGREE = 4  # stored models rely on it
NORMS = np.sqrt(2 * np.arange(1, DEGREE + 1) + 1)  # for unit variance under a uniform PIT
_TO_POWERS = np.array(
    [np.pad(legendre.leg2poly([0] * k + [1]), (0, DEGREE - k)) for k in range(1, DEGREE + 1)]
)


def recalibrated(grid: Grid, density: Floats, terms: Floats, stratum: Ints) -> Floats:
    """p exp(sum_k t_k L_k(2 F - 1)), normalised, for Legendre polynomials L_k of unit variance.

    `density` is (galaxies, nodes), and `terms` t is (strata, DEGREE).
    """
    powers = ((terms * NORMS) @ _TO_POWERS).astype(density.dtype)[stratum]
    position = 2 * grid.cdf(density) - 1
    exponent = np.zeros_like(density)
    for power in range(DEGREE, 0, -1):
        exponent += powers[:, power, None]
        exponent *= position
    return grid.normalised(density * np.exp(exponent, out=exponent))
