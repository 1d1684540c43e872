"""Bring a stored model of format 1 or 2 to today's fields."""

from typing import Any

import numpy as np

from stratlearn_z.density import robust_scores
from stratlearn_z.model._forecast import forecast
from stratlearn_z.model._records import SourceRecord, TargetRecord
from stratlearn_z.model.legacy._blend import AdaptiveBlend
from stratlearn_z.model.legacy._neighbours import LocalLinear
from stratlearn_z.model.legacy._population import UnweightedPopulation
from stratlearn_z.model.legacy._reach import Reach
from stratlearn_z.model.legacy._student_inputs import StudentInputs

LEGACY_KINDS: dict[str, type] = {
    "adaptive_blend": AdaptiveBlend,
    "local_linear": LocalLinear,
    "population": UnweightedPopulation,
    "reach": Reach,
    "student_inputs": StudentInputs,
}


def migrated(parts: dict[str, Any], version: Any) -> dict[str, Any]:
    """`parts` are the model's rebuilt fields. Format 1 has no forecast."""
    if version != 1:
        return parts
    source, target = parts["source"], parts["target"]
    return parts | {"forecast": forecast(source, target, _by_widths(source, target))}


def _by_widths(source: SourceRecord, target: TargetRecord) -> dict[str, float]:
    """The weighted source's scores, scaled by how much wider the target's are."""
    weight = source.weight
    stretch = target.mean_zstd / np.average(source.zstd, weights=weight)
    square = np.average((source.zmean - source.redshift) ** 2, weights=weight)
    return robust_scores(source.zmean, source.redshift, weight) | {
        "crps_mean": float(stretch * np.average(source.crps, weights=weight)),
        "rmse": float(stretch * np.sqrt(square)),
    }
