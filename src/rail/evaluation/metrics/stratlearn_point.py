"""The point metrics of Moretti et al. (2024, Table 2). Importing this module registers them.

The paper takes the mean of each density as its estimate, and bias as true minus estimated.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qp.metrics.base_metric_classes import MetricOutputType, PointToPointMetric

from stratlearn_z.base import Floats
from stratlearn_z.density import POINT_SCORES

__all__ = ["FR05", "FR15", "RMSE", "Bias", "NormalisedBias", "NormalisedRMSE"]


class _PointScore(PointToPointMetric):
    metric_output_type = MetricOutputType.single_value

    def __init__(self, **kwargs: Any) -> None:
        super().__init__()

    def evaluate(self, estimate: ArrayLike, reference: ArrayLike) -> float:
        return self.finalize([self.accumulate(estimate, reference)])

    def accumulate(self, estimate: ArrayLike, reference: ArrayLike) -> Floats:
        return np.stack([np.asarray(z, dtype=float).ravel() for z in (estimate, reference)])

    def finalize(self, chunks: Sequence[Floats] | None = None) -> float:
        """Under MPI, only rank 0 is given the chunks."""
        return POINT_SCORES[self.metric_name](*np.hstack(chunks)) if chunks else np.nan


class RMSE(_PointScore):
    metric_name = "z_rmse"


class NormalisedRMSE(_PointScore):
    metric_name = "norm_rmse"


class Bias(_PointScore):
    metric_name = "z_bias"


class NormalisedBias(_PointScore):
    metric_name = "norm_bias"


class FR15(_PointScore):
    metric_name = "fr15"


class FR05(_PointScore):
    metric_name = "fr05"
