"""The continuous ranked probability score, as qp metrics. Importing this module registers them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import qp
from numpy.typing import ArrayLike
from qp.metrics.base_metric_classes import DistToPointMetric, MetricOutputType
from scipy.stats import foldnorm

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Floats, blocks
from stratlearn_z.density import Grid
from stratlearn_z.density import crps as crps_of

__all__ = ["CRPS", "MeanCRPS", "MedianCRPS"]

_LEVELS = 200
_BLOCK_ROWS = 2000


class CRPS(DistToPointMetric):
    """Each galaxy's CRPS, in units of redshift, for an ensemble of any parameterisation."""

    metric_name = "crps"
    metric_output_type = MetricOutputType.one_value_per_distribution

    def __init__(self, **kwargs: Any) -> None:
        super().__init__()  # the evaluators pass integration limits, which CRPS has no use for

    def evaluate(self, estimate: qp.Ensemble, reference: ArrayLike) -> Any:
        z = np.asarray(reference, dtype=float).ravel()
        if len(z) != estimate.npdf:
            raise StratLearnError(
                f"There are {estimate.npdf} densities but {len(z)} true redshifts. "
                "Pass the catalogue that was estimated as the truth."
            )
        known = np.isfinite(z)
        return np.where(known, _crps(estimate, np.where(known, z, 0)), np.nan)


class MeanCRPS(CRPS):
    metric_name = "crps_mean"
    metric_output_type = MetricOutputType.single_value
    _summary: Any = staticmethod(np.mean)

    def evaluate(self, estimate: qp.Ensemble, reference: ArrayLike) -> float:
        return self.finalize([self.accumulate(estimate, reference)])

    def accumulate(self, estimate: qp.Ensemble, reference: ArrayLike) -> Floats:
        return CRPS().evaluate(estimate, reference)

    def finalize(self, chunks: Sequence[Floats] | None = None) -> float:
        """Under MPI, only rank 0 is given the chunks."""
        return float(self._summary(np.concatenate(chunks))) if chunks else np.nan


class MedianCRPS(MeanCRPS):
    metric_name = "crps_median"
    _summary = staticmethod(np.median)


def _crps(ensemble: qp.Ensemble, z: Floats) -> Floats:
    kind, dist = ensemble.gen_class.name, ensemble.dist
    if kind == "mixmod":  # qp finds its quantiles on a grid too coarse for narrow components
        weights, means, stds = np.atleast_2d(dist.weights, dist.means, dist.stds)
        return _of_mixture(weights, means, stds, z)
    if kind in ("interp", "packed_interp") and (grid := Grid.through(dist.xvals)):
        # Exact, and safe from qp's cdf, which is wrong unless the density is zero at both ends.
        density = np.atleast_2d(dist.yvals)
        parts = blocks(len(z), _BLOCK_ROWS)
        return np.concatenate([crps_of(grid, density[rows], z[rows]) for rows in parts])
    # CRPS is also twice the pinball loss integrated over the quantiles, which needs no grid.
    points, weights = np.polynomial.legendre.leggauss(_LEVELS)
    levels = (points + 1) / 2
    error = z[:, None] - np.reshape(ensemble.ppf(levels), (len(z), _LEVELS))
    return (error * (levels - (error < 0))) @ weights


def _of_mixture(weights: Floats, means: Floats, stds: Floats, z: Floats) -> Floats:
    """E|X - z| - E|X - X'| / 2, where each term is the mean of a folded Gaussian."""

    def distance(mean: Floats, std: Floats) -> Floats:
        return foldnorm.mean(np.abs(mean) / std) * std

    pairs = distance(means[:, :, None] - means[:, None], np.hypot(stds[:, :, None], stds[:, None]))
    spread = np.einsum("ni,nij,nj->n", weights, pairs, weights)
    return (weights * distance(means - z[:, None], stds)).sum(axis=1) - spread / 2
