"""The further ancil that RAIL's options ask of any estimator.

RAIL's own code for them is slow, and fails on a chunk of one row.
"""

from collections.abc import Callable

import numpy as np
from ceci.config import StageConfig

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Columns
from stratlearn_z.density import Grid

POINT_ESTIMATES = ("zmean", "zmode", "zmedian", "zbest", "mean", "mode", "median")
# Under RAIL's names, the odd last one included.
SUMMARY_LEVELS = {"z_q2p5": 0.025, "z_q16": 0.16, "z_median": 0.5, "z_q84": 0.84, "z_97p5": 0.975}
ZBEST_WIDTH = 0.15  # RAIL's


def extra_ancil(config: StageConfig, grid: Grid) -> Callable[[Columns], Columns]:
    """A function from a chunk's estimates to its further columns, each of shape (rows, 1).

    zbest is the node b that minimises the integral over z of p(z) (1 - 1 / (1 + (e / w)^2)),
    with e = (b - z) / (1 + z) and w = ZBEST_WIDTH.
    """
    if unknown := set(config.calculated_point_estimates) - set(POINT_ESTIMATES):
        raise StratLearnError(
            f"calculated_point_estimates names {sorted(unknown)}: choose among zmean, zmode and "
            "zmedian, which are always written, and zbest."
        )

    def columns(estimates: Columns) -> Columns:
        density, extra = estimates["density"], {}
        if "zbest" in config.calculated_point_estimates:
            error = (grid.nodes - grid.nodes[:, None]) / (1 + grid.nodes[:, None])
            risk = density @ (1 - 1 / (1 + (error / ZBEST_WIDTH) ** 2))
            extra["zbest"] = grid.nodes[risk.argmin(axis=1)]
        if config.calc_summary_stats:
            quantiles = grid.quantiles(density, np.array(list(SUMMARY_LEVELS.values())))
            extra |= dict(zip(SUMMARY_LEVELS, quantiles.T, strict=True))
            extra |= {f"z_{name}": estimates[f"z{name}"] for name in ("mode", "mean", "std")}
        return {name: values[:, None].astype(np.float32) for name, values in extra.items()}

    return columns
