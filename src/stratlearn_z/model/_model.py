"""A fitted model, and its estimates."""

from dataclasses import dataclass
from enum import IntFlag

import numpy as np
from scipy.special import expit

from stratlearn_z.base._arrays import Columns, Floats, Ints, joined
from stratlearn_z.base._threads import Spread, blocks, in_turn
from stratlearn_z.catalog._photometry import Photometry
from stratlearn_z.catalog._schema import Schema
from stratlearn_z.catalog.audits._record import AuditRecord
from stratlearn_z.density._grid import Grid
from stratlearn_z.model._records import Forecast, SourceRecord, Suspects, TargetRecord
from stratlearn_z.recipes._protocol import Blend
from stratlearn_z.shift._balance import Balance
from stratlearn_z.shift._features import Features
from stratlearn_z.shift._propensity import Propensity
from stratlearn_z.shift._strata import Strata
from stratlearn_z.shift._support import Support

BLOCK_ROWS = 512


class Flag(IntFlag):
    UNDETECTED = 1
    UNOBSERVED = 2
    OUTSIDE_SUPPORT = 4
    NO_PHOTOMETRY = 8


def flag_counts(flags: Ints) -> list[int]:
    """How many galaxies have each flag, in the order of `Flag`."""
    return [int(np.count_nonzero(flags & flag)) for flag in Flag]


@dataclass(frozen=True)
class Model:
    recipe: str
    seed: int
    schema: Schema
    grid: Grid
    features: Features
    propensity: Propensity
    strata: Strata
    support: Support
    blend: Blend
    balance: Balance
    source: SourceRecord
    target: TargetRecord
    forecast: Forecast
    suspects: Suspects | None = None  # None where wrong redshifts were not looked for
    audit: AuditRecord | None = None

    def estimate(
        self, photometry: Photometry, grid: Grid | None = None, spread: Spread = in_turn
    ) -> Columns:
        """`density` on the grid, in single precision, and one value a galaxy of all else."""

        def block(rows: slice) -> Columns:
            # BLAS rounds differently for each matrix size, so a short block is filled up.
            full = np.resize(np.arange(rows.start, rows.stop), BLOCK_ROWS)
            columns = self._estimate_block(photometry[full], grid or self.grid)
            return {name: values[: rows.stop - rows.start] for name, values in columns.items()}

        return joined(spread(block, blocks(len(photometry), BLOCK_ROWS)))

    def _estimate_block(self, photometry: Photometry, grid: Grid) -> Columns:
        galaxies = self.features(photometry)
        logit = self.propensity.logit(galaxies.covariates)
        stratum = self.strata.assign(logit)
        native = self.blend.density(galaxies, stratum)
        peak = self.blend.grid.nodes[native.argmax(axis=1)]
        density = self.blend.grid.resampled(native, grid)
        usable = photometry.usable
        density[~usable] = self.grid.resampled(self.target.nz[None], grid)
        density = grid.closed(density).astype(np.float32)
        points = point_estimates(grid, density)
        # Mass from beyond the grid gathers at its ends, which must not pass for the mode.
        gathered = np.isin(density.argmax(axis=1), (1, grid.size - 2)) & usable
        node = np.clip(np.rint((peak - grid.zmin) / grid.step), 1, grid.size - 2).astype(int)
        points["zmode"][gathered] = grid.nodes[node[gathered]]
        flags = (
            Flag.UNDETECTED.value * photometry.undetected.any(axis=1)
            + Flag.UNOBSERVED.value * photometry.unobserved.any(axis=1)
            + Flag.OUTSIDE_SUPPORT.value
            * (self.support.outside(galaxies.covariates, logit) & usable)
            + Flag.NO_PHOTOMETRY.value * ~usable
        )
        return {
            "density": density,
            **points,
            "stratum": (stratum + 1).astype(np.int16),
            "propensity": expit(logit).astype(np.float32),
            "flags": flags.astype(np.int16),
        }


def point_estimates(grid: Grid, density: Floats) -> Columns:
    mean, std = grid.moments(density)
    points = {
        "zmean": mean,
        "zmode": grid.nodes[density.argmax(axis=1)],
        "zmedian": grid.quantiles(density, np.array([0.5]))[:, 0],
        "zstd": std,
    }
    return {name: values.astype(np.float32) for name, values in points.items()}
