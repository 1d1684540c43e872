"""The stored model: nested dicts and lists of arrays, numbers and strings (docs/model-format.md).

A part is stored as its dataclass's fields plus its `kind`. A field that is renamed keeps its key in
its metadata, under "stored". If its meaning changes, raise FORMAT_VERSION and add to `migrated`.
"""

from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from stratlearn_z import catalog, density, shift
from stratlearn_z._errors import StratLearnError
from stratlearn_z.model import _legacy, _records
from stratlearn_z.model._forecast import forecast
from stratlearn_z.model._model import Model
from stratlearn_z.model._student import Student

FORMAT_VERSION = 4
MODEL_KIND = "stratlearn-z"

KINDS: dict[str, type] = {
    # Of older formats alone. They come first, since a class is stored under its last name here.
    "adaptive_blend": _legacy.AdaptiveBlend,
    "local_linear": _legacy.LocalLinear,
    "older_probe": _records.ProbePoints,
    "older_source": _records.SourceScores,
    "population": _legacy.UnweightedPopulation,
    "reach": _legacy.OutwardCopies,
    "student_inputs": _legacy.StudentInputs,
    # Of today's.
    MODEL_KIND: Model,
    "audit": catalog.AuditRecord,
    "balance": shift.Balance,
    "calibrated_networks": density.CalibratedNetworks,
    "colour_weight": density.ColourWeight,
    "coverage": density.Coverage,
    "deep": _records.DeepRecord,
    "depth_range": density.DepthRange,
    "distillation": _records.Distillation,
    "features": shift.Features,
    "forecast": _records.Forecast,
    "grid": density.Grid,
    "kernn": density.KerNN,
    "network_inputs": density.NetworkInputs,
    "networks": density.Networks,
    "noise": density.NoiseModel,
    "paper_blend": density.PaperBlend,
    "probe": _records.Probe,
    "propensity": shift.Propensity,
    "schema": catalog.Schema,
    "series": density.Series,
    "source": _records.SourceRecord,
    "strata": shift.Strata,
    "student": Student,
    "support": shift.Support,
    "suspects": _records.Suspects,
    "target": _records.TargetRecord,
    "weighted_population": density.Population,
    "zero_points": shift.ZeroPoints,
}
_NAMES = {kind: name for name, kind in KINDS.items()}


def to_plain(model: Model) -> dict[str, Any]:
    return {"format_version": FORMAT_VERSION, **_flattened(model)}


def from_plain(stored: Any, label: str = "The model") -> Model:
    if not isinstance(stored, dict) or str(stored.get("kind")) != MODEL_KIND:
        raise StratLearnError(
            f"{label} is not a StratLearn-z model: it holds a {type(stored).__name__}, perhaps "
            "from another estimator. Pass the model that StratLearnInformer wrote."
        )
    version = stored.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise StratLearnError(
            f"{label} has format {version}, which is newer than the format {FORMAT_VERSION} that "
            "this release reads. Upgrade pz-rail-stratlearn."
        )
    try:
        given = migrated(stored) if version != FORMAT_VERSION else stored
        parts = {k: _rebuilt(v) for k, v in given.items() if k not in ("format_version", "kind")}
        if "forecast" not in parts:  # format 1 has none
            parts["forecast"] = forecast(parts["source"], parts["target"])
        return _built(Model, parts)
    except (KeyError, TypeError, ValueError) as error:
        raise StratLearnError(f"{label} is damaged ({error}). Train it again.") from error


def migrated(stored: dict[str, Any]) -> dict[str, Any]:
    """With the records in today's form. What they lack is filled in so that it has no effect."""
    source, target = stored["source"], stored["target"]
    none = np.zeros(len(source["redshift"]), np.int8)
    source = {"label_error": 0.0 * none, "reserved": np.zeros(0, int), "unsupported": none} | source
    probe = target.get("probe") or _stand_in(source)
    # Their probes kept no flags. In format 3, most galaxies with flag 4 lean on the copies.
    leaning = (probe["share"] > 2 * _legacy.LEADING_SHARE) & (stored["format_version"] == 3)
    probe = probe | {"unsupported": leaning.astype(np.int8)}
    if stored["format_version"] < 3:
        source, probe = source | {"kind": "older_source"}, probe | {"kind": "older_probe"}
    else:
        probe |= {"zero_point_shifts": np.zeros((0, *probe["draws"].shape), np.float16)}
        probe["colour_gap"] = shift.colour_gap(gap := probe["gap"], target["magnitude"][: len(gap)])
        probe["alternatives"] = probe["alternatives"].reshape(-1, *probe["draws"].shape)
    return stored | {"source": source, "target": target | {"probe": probe}}


def _stand_in(source: dict[str, Any]) -> dict[str, Any]:
    """Format 1 has no probe, and no copies for one to describe."""
    points = {name: source[name] for name in ("zmean", "zmode", "zmedian", "zstd", "propensity")}
    zeros = dict.fromkeys(("gap", "share", "shift"), 0 * source["zmean"])
    scores = {"expected_crps": source["crps"], "drawn": source["redshift"], "noisier_source": 0}
    return points | zeros | scores


def _flattened(value: Any) -> Any:
    if is_dataclass(value):
        given = {key: getattr(value, name) for key, name in _field_names(type(value)).items()}
        parts = {name: _flattened(part) for name, part in given.items() if part is not None}
        return {"kind": _NAMES[type(value)], **parts}
    if isinstance(value, dict):
        return {key: _flattened(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_flattened(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _rebuilt(value: Any) -> Any:
    if isinstance(value, list):
        return [_rebuilt(item) for item in value]
    if not isinstance(value, dict):
        return value
    parts = {key: _rebuilt(item) for key, item in value.items()}
    return _built(KINDS[parts.pop("kind")], parts) if "kind" in parts else parts


def _built(kind: type, parts: dict[str, Any]) -> Any:
    names = _field_names(kind)
    return kind(**{names.get(key, key): part for key, part in parts.items()})


def _field_names(kind: type) -> dict[str, str]:
    """By their stored keys."""
    return {field.metadata.get("stored", field.name): field.name for field in fields(kind)}
