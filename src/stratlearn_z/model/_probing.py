"""Try a fitted blend on a sample of the target: to see what the source lacks, and to record it."""

import logging
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from stratlearn_z.base import Floats, Ints, blocks
from stratlearn_z.density import Networks, Training, expected_crps
from stratlearn_z.model._finishing import point_estimates
from stratlearn_z.model._model import BLOCK_ROWS, FLAGGED_SHARE
from stratlearn_z.model._records import Probe, TargetRecord
from stratlearn_z.recipes import LEAST_GAP, Blend, Reach, fit_reach, gap
from stratlearn_z.shift import Galaxies, Support

log = logging.getLogger(__name__)

PROBE_ROWS = 4096  # our own choice: their means are good to about 2%


@dataclass(frozen=True)
class Prober:
    training: Training
    blend: Blend
    sample: Galaxies  # in random order; the first PROBE_ROWS are the probe
    logit: Floats
    stratum: Ints
    typical_logit: float  # of the source
    density: Floats  # of the probe, by the blend

    @classmethod
    def of(
        cls, training: Training, blend: Blend, rows: Ints, logit: Floats, stratum: Ints,
        source_logit: Floats,
    ) -> "Prober":  # fmt: skip
        """`logit` and `stratum` cover the whole target, and `rows` are the sample."""
        sample, logit, stratum, grid = (
            training.target[rows],
            logit[rows],
            stratum[rows],
            training.grid,
        )

        def block(part: slice) -> Floats:
            return grid.closed(
                blend.grid.resampled(blend.density(sample[part], stratum[part]), grid)
            )

        density = np.vstack(training.spread(block, blocks(min(len(rows), PROBE_ROWS), BLOCK_ROWS)))
        return cls(training, blend, sample, logit, stratum, float(np.median(source_logit)), density)

    def reach(self, wavelengths: Floats | None, rng: np.random.Generator) -> Reach | None:
        networks = getattr(self.blend, "members", {}).get("networks")
        if gap(self.logit, self.typical_logit).mean() < LEAST_GAP or not isinstance(
            networks, Networks
        ):
            return None
        if wavelengths is None:
            log.info(
                "The source may lack some of the target's redshifts, but the bands' wavelengths "
                "are unknown, so no redshifted copies are made. Give band_wavelengths, in nm."
            )
            return None
        log.info("The source is incomplete, so one more network learns from redshifted copies.")
        probe = self.sample[:PROBE_ROWS], self.logit[:PROBE_ROWS], self.density
        return fit_reach(self.training, wavelengths, networks, self.typical_logit, probe, rng)

    def target_record(
        self, catalogue_rows: int, stratum_counts: Ints, support: Support, reach: Reach | None,
        noisier_source: bool, rng: np.random.Generator,
    ) -> TargetRecord:  # fmt: skip
        grid, galaxies, logit = (
            self.training.grid,
            self.sample[:PROBE_ROWS],
            self.logit[:PROBE_ROWS],
        )
        density, share = self.density, np.zeros_like(logit)
        if reach is not None:
            density, share = reach.extended(density, galaxies, logit)
            density = grid.closed(density)
        points = point_estimates(grid, density)
        columns = {
            "propensity": expit(logit),
            "gap": gap(logit, self.typical_logit),
            "share": share,
            "shift": grid.moments(density)[0] - grid.moments(self.density)[0],
            "expected_crps": expected_crps(grid, density),
            "drawn": grid.quantiles(density, rng.random((len(logit), 1)))[:, 0],
        }
        columns = {name: values.astype(np.float32) for name, values in columns.items()}
        outside = support.outside(galaxies.covariates, logit) | (share > FLAGGED_SHARE)
        return TargetRecord(
            catalogue_rows=catalogue_rows,
            stratum_counts=stratum_counts,
            outside_share=float(outside.mean()),
            mean_zstd=float(points["zstd"].mean(dtype=float)),
            nz=density.mean(axis=0, dtype=float),
            magnitude=self.sample.magnitude[:, self.training.features.ref_index].astype(np.float32),
            propensity=expit(self.logit),
            stratum=(self.stratum + 1).astype(np.int16),
            probe=Probe(**points, **columns, noisier_source=int(noisier_source)),
        )
