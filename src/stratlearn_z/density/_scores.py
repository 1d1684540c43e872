"""Scores of densities and of point estimates against true redshifts."""

from collections.abc import Callable

import numpy as np

from stratlearn_z.base._arrays import Columns, Floats
from stratlearn_z.density._grid import Grid


def crps(grid: Grid, density: Floats, z: Floats) -> Floats:
    """CRPS per galaxy (eq. 10): the integral of (cdf - step at z) squared.

    Inside a cell the cdf is a parabola, so three Gauss-Legendre points make the integral exact.
    """
    density = grid.normalised(density.astype(np.float64))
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
    """Each galaxy's term of the L2 risk (eq. 2)."""
    return grid.overlap(density, density) - 2 * grid.density_at(density, z)


def density_scores(grid: Grid, density: Floats, z: Floats) -> Columns:
    return {
        "pit": grid.cdf_at(density, z),
        "crps": crps(grid, density, z),
        "cde_loss": cde_loss(grid, density, z),
    }


def distance_from_uniform(pit: Floats, weight: Floats | None = None) -> float:
    """The Kolmogorov-Smirnov distance of (weighted) PIT values from the uniform distribution."""
    order = np.argsort(pit)
    share = np.ones(len(pit)) if weight is None else weight[order]
    share = share / share.sum()
    above = np.cumsum(share) - pit[order]
    return float(max(above.max(), (share - above).max()))


def scaled_error(estimate: Floats, z: Floats) -> Floats:
    return (z - estimate) / (1 + z)


OUTLIER_ERROR = 0.15

# Table 2 (eq. 5-8), as functions of (estimate, truth). No name begins another one, or one of
# qp's, because RAIL's chunked evaluators match metrics by prefix.
POINT_SCORES: dict[str, Callable[[Floats, Floats], float]] = {
    "z_rmse": lambda estimate, z: float(np.sqrt(np.mean((z - estimate) ** 2))),
    "norm_rmse": lambda estimate, z: float(np.sqrt(np.mean(scaled_error(estimate, z) ** 2))),
    "z_bias": lambda estimate, z: float(np.mean(z - estimate)),
    "norm_bias": lambda estimate, z: float(np.mean(scaled_error(estimate, z))),
    "fr15": lambda estimate, z: 100 * float(np.mean(abs(scaled_error(estimate, z)) < 0.15)),
    "fr05": lambda estimate, z: 100 * float(np.mean(abs(scaled_error(estimate, z)) < 0.05)),
}
