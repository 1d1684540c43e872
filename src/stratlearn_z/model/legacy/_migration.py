"""Bring a stored model of format 1, 2 or 3 to today's fields."""

from typing import Any

import numpy as np

from stratlearn_z.model._records import ProbePoints, SourceScores
from stratlearn_z.model.legacy import _estimators as older
from stratlearn_z.shift import colour_gap

LEGACY_KINDS: dict[str, type] = {
    "adaptive_blend": older.AdaptiveBlend,
    "local_linear": older.LocalLinear,
    "older_probe": ProbePoints,
    "older_source": SourceScores,
    "population": older.UnweightedPopulation,
    "reach": older.OutwardCopies,
    "student_inputs": older.StudentInputs,
}


def migrated(stored: dict[str, Any]) -> dict[str, Any]:
    """With the records in today's form. What they lack is filled in so that it has no effect."""
    source, target = stored["source"], stored["target"]
    none = np.zeros(len(source["redshift"]), np.int8)
    source = {"label_error": 0.0 * none, "reserved": np.zeros(0, int), "unsupported": none} | source
    probe = target.get("probe") or _stand_in(source)
    # Their probes kept no flags. In format 3, most galaxies with flag 4 lean on the copies.
    leaning = (probe["share"] > 2 * older.LEADING_SHARE) & (stored["format_version"] == 3)
    probe = probe | {"unsupported": leaning.astype(np.int8)}
    if stored["format_version"] < 3:
        source, probe = source | {"kind": "older_source"}, probe | {"kind": "older_probe"}
    else:
        probe |= {"zero_point_shifts": np.zeros((0, *probe["draws"].shape), np.float16)}
        probe["colour_gap"] = colour_gap(probe["gap"], target["magnitude"][: len(probe["gap"])])
        probe["alternatives"] = probe["alternatives"].reshape(-1, *probe["draws"].shape)
    return stored | {"source": source, "target": target | {"probe": probe}}


def _stand_in(source: dict[str, Any]) -> dict[str, Any]:
    """Format 1 has no probe, and no copies for one to describe."""
    points = {name: source[name] for name in ("zmean", "zmode", "zmedian", "zstd", "propensity")}
    zeros = dict.fromkeys(("gap", "share", "shift"), 0 * source["zmean"])
    scores = {"expected_crps": source["crps"], "drawn": source["redshift"], "noisier_source": 0}
    return points | zeros | scores
