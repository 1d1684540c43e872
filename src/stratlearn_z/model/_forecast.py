"""The accuracy to expect on the target, from the source's weighted out-of-fold scores."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.density._scores import OUTLIER_ERROR, distance_from_uniform, scaled_error
from stratlearn_z.model._model import Model
from stratlearn_z.shift._propensity import effective_count


@dataclass(frozen=True)
class Forecast:
    crps_mean: float
    rmse: float
    typical_error: float  # the median of |true - estimated| / (1 + true)
    outlier_share: float
    pit_ks: float
    effective_source: float


def forecast(model: Model) -> Forecast:
    source, weight = model.source, model.source.weight
    error = np.abs(scaled_error(source.zmean, source.redshift))
    # Weights cannot reach where the source has no galaxies. The densities' widths can, so errors
    # are scaled by how much wider the target's are than the weighted source's.
    stretch = model.target.mean_zstd / np.average(source.zstd, weights=weight)
    square = np.average((source.zmean - source.redshift) ** 2, weights=weight)
    return Forecast(
        crps_mean=float(stretch * np.average(source.crps, weights=weight)),
        rmse=float(stretch * np.sqrt(square)),
        typical_error=float(np.quantile(error, 0.5, weights=weight, method="inverted_cdf")),
        outlier_share=float(np.average(error >= OUTLIER_ERROR, weights=weight)),
        pit_ks=distance_from_uniform(source.pit, weight),
        effective_source=effective_count(weight),
    )
