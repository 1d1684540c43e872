"""Reshape densities so that out-of-fold PIT values become uniform in each stratum.

A density p with cdf F becomes p exp(polynomial(F)), normalised. The polynomial's Legendre terms
move, widen, skew and add tails, and each is set by the matching moment of the PIT values.
"""

import numpy as np
from numpy.polynomial import legendre

from stratlearn_z.base import Floats, Ints
from stratlearn_z.density import Grid
from stratlearn_z.shift import effective_count

# Our own choices. Stored models rely on DEGREE.
DEGREE = 4
# A stratum with this many effective galaxies goes halfway from the global map to its own.
PRIOR_GALAXIES = 1000
ROUNDS = 6
LARGEST_TERM = 1.5

_NORMS = np.sqrt(2 * np.arange(1, DEGREE + 1) + 1)  # for unit variance under a uniform PIT
_TO_POWERS = np.array(
    [np.pad(legendre.leg2poly([0] * k + [1]), (0, DEGREE - k)) for k in range(1, DEGREE + 1)]
)


def recalibrated(grid: Grid, density: Floats, terms: Floats, stratum: Ints) -> Floats:
    """p exp(sum_k t_k L_k(2 F - 1)), normalised, for Legendre polynomials L_k of unit variance.

    `density` is (galaxies, nodes), and `terms` t is (strata, DEGREE).
    """
    powers = ((terms * _NORMS) @ _TO_POWERS).astype(density.dtype)[stratum]
    position = 2 * grid.cdf(density) - 1
    exponent = np.zeros_like(density)
    for power in range(DEGREE, 0, -1):
        exponent += powers[:, power, None]
        exponent *= position
    return grid.normalised(density * np.exp(exponent, out=exponent))


def fit_recalibration(
    grid: Grid, density: Floats, z: Floats, weight: Floats, stratum: Ints, n_strata: int
) -> Floats:
    """Terms (strata, DEGREE) from out-of-fold densities."""
    membership = (stratum == np.arange(n_strata)[:, None]) * weight
    counts = np.array([effective_count(row) for row in membership])[:, None]
    averaging = membership / np.maximum(membership.sum(axis=1, keepdims=True), 1e-300)

    def moments(terms: Floats) -> Floats:
        pit = grid.cdf_at(recalibrated(grid, density, terms, stratum), z)
        return legendre.legvander(2 * pit - 1, DEGREE)[:, 1:] * _NORMS

    terms = np.zeros((n_strata, DEGREE))
    raw = moments(terms)
    overall = np.average(raw, axis=0, weights=weight)
    # A moment no larger than its sampling noise is left alone.
    overall *= np.maximum(0, 1 - 1 / (effective_count(weight) * overall**2 + 1e-300))
    real = (counts * (averaging @ raw) + PRIOR_GALAXIES * overall) / (counts + PRIOR_GALAXIES)
    noise = averaging @ raw - real
    # On a grid one step falls short, most for narrow densities, so repeat until only noise is left.
    for _ in range(ROUNDS):
        terms += np.where(counts > 0, averaging @ moments(terms) - noise, (overall - terms))
        terms = np.clip(terms, -LARGEST_TERM, LARGEST_TERM)
    return terms
