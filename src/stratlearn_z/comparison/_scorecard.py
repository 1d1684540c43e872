"""One estimator's densities, however qp stores them, scored against the true redshifts."""

from dataclasses import dataclass

import numpy as np
import qp

from stratlearn_z.base import Floats, blocks, joined
from stratlearn_z.density import (
    POINT_SCORES,
    Grid,
    density_scores,
    distance_from_uniform,
    robust_scores,
)

FINE_STEP = 0.0025  # our own choice, fine enough for GPz's narrowest Gaussians
ROWS_AT_ONCE = 512  # this and the next are our own choices, to bound the memory
VALUES_AT_ONCE = 10_000_000
# Each score's title and number format.
TITLES = {
    "bias": ("Median bias", "+.4f"),
    "nmad": ("sigma_NMAD", ".4f"),
    "outlier_share": ("Outlier rate", ".2%"),
    "typical_error": ("Typical error", ".4f"),
    "z_rmse": ("RMSE", ".4f"),
    "norm_rmse": ("Norm. RMSE", ".4f"),
    "z_bias": ("Mean bias", "+.4f"),
    "norm_bias": ("Norm. mean bias", "+.4f"),
    "fr15": ("FR15", ".2f"),
    "fr05": ("FR05", ".2f"),
    "crps_mean": ("Mean CRPS", ".4f"),
    "crps_median": ("Median CRPS", ".4f"),
    "cde_loss": ("CDE loss", ".2f"),
    "pit_ks": ("PIT KS", ".3f"),
}


@dataclass(frozen=True)
class Scorecard:
    """Each array has shape (galaxies,). The scores are defined in `density._scores`."""

    redshift: Floats
    zmean: Floats
    pit: Floats
    crps: Floats
    cde_loss: Floats

    @classmethod
    def of(cls, grid: Grid, density: Floats, redshift: Floats) -> "Scorecard":
        def scored(rows: slice) -> dict[str, Floats]:
            own = grid.normalised(np.nan_to_num(density[rows]).astype(float))
            zmean = grid.integral(own * grid.nodes)
            return {"zmean": zmean, **density_scores(grid, own, redshift[rows])}

        parts = [scored(rows) for rows in blocks(len(redshift), ROWS_AT_ONCE)]
        return cls(redshift, **joined(parts))

    def summary(self) -> dict[str, float]:
        """Every score of `TITLES`. Point scores take each density's mean as its estimate."""
        return {
            **robust_scores(self.zmean, self.redshift),
            **{name: score(self.zmean, self.redshift) for name, score in POINT_SCORES.items()},
            "crps_median": float(np.median(self.crps)),
            "crps_mean": float(self.crps.mean()),
            "cde_loss": float(self.cde_loss.mean()),
            "pit_ks": distance_from_uniform(self.pit),
        }


def tabulated(ensemble: qp.Ensemble, zmax: float | None = None) -> tuple[Grid, Floats]:
    """Any ensemble's densities on an even grid: its own, if it has one."""
    kind, stored = ensemble.gen_class.name, ensemble.dist
    has_values = kind in ("interp", "packed_interp") and stored.yvals is not None
    if has_values and (own := Grid.through(stored.xvals)):
        return own, np.atleast_2d(stored.yvals)
    zmax = zmax or float(np.nanquantile(ensemble.ppf(0.99), 0.999)) + 0.5
    grid = Grid(0.0, zmax, round(zmax / FINE_STEP) + 1)
    density = np.empty((ensemble.npdf, grid.size), dtype=np.float32)
    for part in blocks(grid.size, max(2, VALUES_AT_ONCE // ensemble.npdf)):
        density[:, part] = np.reshape(ensemble.pdf(grid.nodes[part]), (ensemble.npdf, -1))
    return grid, density


def as_markdown(rows: list[list[str]]) -> str:
    """Padded, so that it also reads well on a terminal."""
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    ruled = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in ruled)
