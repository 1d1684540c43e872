"""The accuracy to expect on the target, from the source's weighted out-of-fold scores."""

import numpy as np

from stratlearn_z.base._arrays import Floats
from stratlearn_z.density._scores import OUTLIER_ERROR, distance_from_uniform, scaled_error
from stratlearn_z.model._records import Forecast, SourceRecord, TargetRecord
from stratlearn_z.shift._propensity import effective_count
from stratlearn_z.shift._support import POOR_OVERLAP

NOTABLE_SHARE = 0.15
FEW, TOO_FEW = 500, 30


def forecast(source: SourceRecord, target: TargetRecord) -> Forecast:
    weight, signed = source.weight, scaled_error(source.zmean, source.redshift)
    error, bias = np.abs(signed), _median(signed, weight)
    verdict, reason = _verdict(target.outside_share, effective_count(weight))
    # Weights cannot reach where the source has no galaxies. The densities' widths can, so errors
    # are scaled by how much wider the target's are than the weighted source's.
    stretch = target.mean_zstd / np.average(source.zstd, weights=weight)
    square = np.average((source.zmean - source.redshift) ** 2, weights=weight)
    return Forecast(
        crps_mean=float(stretch * np.average(source.crps, weights=weight)),
        rmse=float(stretch * np.sqrt(square)),
        typical_error=_median(error, weight),
        bias=bias,
        nmad=1.4826 * _median(np.abs(signed - bias), weight),
        verdict=verdict,
        reason=reason,
        outlier_share=float(np.average(error >= OUTLIER_ERROR, weights=weight)),
        pit_ks=distance_from_uniform(source.pit, weight),
        effective_source=effective_count(weight),
    )


def _median(values: Floats, weight: Floats) -> float:
    return float(np.quantile(values, 0.5, weights=weight, method="inverted_cdf"))


def _verdict(outside: float, effective: float) -> tuple[str, str]:
    if outside > POOR_OVERLAP or effective < TOO_FEW:
        return "unreliable", "Do not rely on these redshifts: the source hardly covers the target."
    if outside > NOTABLE_SHARE:
        return "care", "Use these redshifts with care: the source covers only part of the target."
    if effective < FEW:
        return "care", "Use these redshifts with care: few source galaxies resemble the target."
    return "good", "The source covers the target well enough to use these redshifts."
