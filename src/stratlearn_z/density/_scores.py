"""Scores of densities and of point estimates against true redshifts (paper, section 4).

Throughout, `density` has shape (galaxies, nodes), and `z`, the true redshifts, (galaxies,).
"""

from collections.abc import Callable

import numpy as np

from stratlearn_z.base import Columns, Floats
from stratlearn_z.density._grid import Grid

OUTLIER_ERROR = 0.15  # the threshold of eq. 7, and the field's usual one
SMALL_ERROR = 0.05  # the threshold of eq. 8
MAD_TO_SIGMA = 1.4826  # a Gaussian's standard deviation over its median absolute deviation


def crps(grid: Grid, density: Floats, z: Floats) -> Floats:
    """Each galaxy's continuous ranked probability score (eq. 10), of shape (galaxies,).

        CRPS = integral of (F(t) - H(t - z))^2 dt
             = integral of F^2 dt - 2 (integral of F dt above z) + (zmax - z),

    where F is the cdf and H the unit step (eq. 11). A z off the grid adds its distance from it.
    Inside a cell F is a parabola, so three Gauss-Legendre points make the integral exact.
    """
    density = grid.normalised(density.astype(np.float64))
    # A share t of the way across a cell, F = cdf + linear t + curved t^2.
    cdf = grid.cdf(density)[:, :-1]
    linear, curved = density[:, :-1] * grid.step, np.diff(density, axis=1) * grid.step / 2
    points, weights = np.polynomial.legendre.leggauss(3)
    square = sum(
        weight / 2 * ((cdf + t * (linear + t * curved)) ** 2).sum(axis=1)
        for t, weight in zip((points + 1) / 2, weights, strict=True)
    )
    cell, part = grid.locate(z)
    own = np.arange(len(z)), cell
    from_cell = np.arange(grid.size - 1) >= cell[:, None]
    above = ((cdf + linear / 2 + curved / 3) * from_cell).sum(axis=1)
    above -= part * (cdf[own] + part * (linear[own] / 2 + part * curved[own] / 3))
    inside = np.clip(z, grid.zmin, grid.zmax)
    return (square - 2 * above) * grid.step + grid.zmax - inside + np.abs(z - inside)


def cde_loss(grid: Grid, density: Floats, z: Floats) -> Floats:
    """Each galaxy's conditional density estimation loss, of shape (galaxies,).

        loss = integral of p(t)^2 dt - 2 p(z),

    where p is the density. The mean over galaxies is the L2 risk (eq. 2).
    """
    return grid.overlap(density, density) - 2 * grid.density_at(density, z)


def density_scores(grid: Grid, density: Floats, z: Floats) -> Columns:
    """Each galaxy's probability integral transform F(z) (PIT, eq. 9), CRPS and CDE loss."""
    return {
        "pit": grid.cdf_at(density, z),
        "crps": crps(grid, density, z),
        "cde_loss": cde_loss(grid, density, z),
    }


def distance_from_uniform(pit: Floats, weight: Floats | None = None) -> float:
    """The Kolmogorov-Smirnov distance, max over u of |G(u) - u|.

    G(u) is the (weighted) share of the PIT values that are at most u. Both arrays are (galaxies,).
    """
    order = np.argsort(pit)
    share = np.ones(len(pit)) if weight is None else weight[order]
    share = share / share.sum()
    above = np.cumsum(share) - pit[order]
    return float(max(above.max(), (share - above).max()))


def scaled_error(estimate: Floats, z: Floats) -> Floats:
    """e = (z - estimate) / (1 + z), as in eq. 7 and 8: positive where the estimate is too low."""
    return (z - estimate) / (1 + z)


def robust_scores(estimate: Floats, z: Floats, weight: Floats | None = None) -> dict[str, float]:
    """The figures that the field quotes, from the (weighted) scaled errors e.

    bias = median(e)                nmad = 1.4826 median(|e - bias|)
    typical_error = median(|e|)     outlier_share = the share with |e| >= 0.15
    """

    def median(values: Floats) -> float:
        if weight is None:
            return float(np.median(values))
        return float(np.quantile(values, 0.5, weights=weight, method="inverted_cdf"))

    error = scaled_error(estimate, z)
    bias = median(error)
    return {
        "bias": bias,
        "nmad": MAD_TO_SIGMA * median(np.abs(error - bias)),
        "typical_error": median(np.abs(error)),
        "outlier_share": float(np.average(np.abs(error) >= OUTLIER_ERROR, weights=weight)),
    }


def _fraction_retained(estimate: Floats, z: Floats, threshold: float) -> float:
    """FR = 100 mean(|e| < threshold), for scaled errors e (eq. 7 and 8)."""
    return 100 * float(np.mean(abs(scaled_error(estimate, z)) < threshold))


# The scores of the paper's Table 2: eq. 5 and 6, each also with errors scaled by 1 + z, then 7
# and 8. No name begins another one, or one of qp's, because RAIL's chunked evaluators match
# metrics by prefix.
POINT_SCORES: dict[str, Callable[[Floats, Floats], float]] = {
    "z_rmse": lambda estimate, z: float(np.sqrt(np.mean((z - estimate) ** 2))),
    "norm_rmse": lambda estimate, z: float(np.sqrt(np.mean(scaled_error(estimate, z) ** 2))),
    "z_bias": lambda estimate, z: float(np.mean(z - estimate)),
    "norm_bias": lambda estimate, z: float(np.mean(scaled_error(estimate, z))),
    "fr15": lambda estimate, z: _fraction_retained(estimate, z, OUTLIER_ERROR),
    "fr05": lambda estimate, z: _fraction_retained(estimate, z, SMALL_ERROR),
}


def expected_crps(grid: Grid, density: Floats) -> Floats:
    """The mean CRPS of each density over truths drawn from itself: the integral of F (1 - F)."""
    cdf = grid.cdf(density)
    return grid.integral(cdf * (1 - cdf))
