"""The declared options as ceci's parameters, and a stage's values of them made plain."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from types import UnionType
from typing import Any, get_origin

import numpy as np
from ceci.config import StageConfig
from ceci.config import StageParameter as Param

from rail.core.common_params import SHARED_PARAMS
from rail.utils import catalog_utils
from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z._options import OUTPUT, PAIR, READING, Option
from stratlearn_z.catalog import NO_CUT, NO_DUST, Schema
from stratlearn_z.density import Grid
from stratlearn_z.model import Model
from stratlearn_z.shift import given_limits
from stratlearn_z.stages._ensembles import N_QUANTILES

BAND_COLUMNS = ("bands", "err_bands", "ref_band")
OTHER_COLUMNS = ("redshift_col", "id_col", "object_id_col", "hdf5_groupname")
RAILS = (*BAND_COLUMNS, *OTHER_COLUMNS, "nondetect_val", "nonobserved_val")
# Only RAIL's own objects both follow catalogue tags and parse on ceci's command line.
SHARED = {n: SHARED_PARAMS.get(n) for n in (*RAILS, "mag_limits", "zmin", "zmax", "nzbins")}
_OVERRIDING = {*RAILS, *(option.name for option in READING)} - {*BAND_COLUMNS}
_KINDS = {option.name: option.kind for option in PAIR}


def parameters(*options: Option) -> dict[str, Param]:
    return {option.name: SHARED.get(option.name) or _parameter(option) for option in options}


def _parameter(option: Option) -> Param:
    # A choice of types gets none, since ceci would refuse all but one of them.
    dtype = None if isinstance(option.kind, UnionType) else get_origin(option.kind) or option.kind
    return Param(dtype, option.default, required=False, msg=option.meaning)


_DEFAULT = " (default: the model's)"
# The estimator's options whose default, None, stands for the model's value.
FROM_MODEL = {
    name: Param(own.dtype, None, required=False, msg=own.msg.split(" (default: ")[0] + _DEFAULT)
    for name, own in (SHARED | parameters(*READING)).items()
}
# Rubin's pipeline makes an `lsst.pex.config` field of each option that a stage's class declares,
# and refuses one whose value is None. So the class declares, for each type, a placeholder that no
# user could mean.
_BY_TYPE = {str: "the model's", list: ["the model's"], dict: {}, int: -1, float: float("-inf")}
# Rubin's pipeline reads these two itself: it fetches no column for an empty `id_col`, and writes
# `nondetect_val` in place of each negative flux. That NaN is a marker, not a placeholder.
_BY_NAME = {"id_col": "", "nondetect_val": float("nan")}
PLACEHOLDERS = {
    name: Param(option.dtype, _BY_NAME.get(name, _BY_TYPE[option.dtype]), msg=option.msg)
    for name, option in FROM_MODEL.items()
}
_N_QUANTILES = Param(int, N_QUANTILES, msg="Quantiles, 5 to 1000, for the deprecated form 'quant'")
ESTIMATOR_OPTIONS = PLACEHOLDERS | parameters(*OUTPUT) | {"n_quantiles": _N_QUANTILES}


@contextmanager
def placeholders_as_none(config: StageConfig, declared: dict[str, Any]) -> Iterator[None]:
    """Around the reading of a stage's options. A subclass keeps those that it declares anew."""
    for name, option in FROM_MODEL.items():
        if declared.get(name) is PLACEHOLDERS[name]:
            dict.__setitem__(config, name, option.copy())
    yield
    for name in FROM_MODEL.keys() & config.keys():
        if config[name] == PLACEHOLDERS[name].default:  # never true of NaN
            config[name] = None


def source_schema(config: StageConfig) -> Schema:
    options = given_options(config, [*_KINDS])
    return Schema(**options, object_id_col=tagged_id(config["object_id_col"]), vega_offsets={})


def overridden(model: Model, config: StageConfig) -> Model:
    """The model under the options that the estimator was given."""
    given = given_options(config, [*FROM_MODEL])
    schema = _overridden_schema(model.schema, given, config)
    limits = band_limits(schema.bands, given.get("mag_limits", {}), schema.target_bands)
    limits = np.where(np.isnan(limits), model.features.limits, limits)
    features = replace(model.features, limits=limits)
    student = None if config.use_teacher else model.student
    return replace(model, schema=schema, features=features, student=student)


def _overridden_schema(schema: Schema, given: dict[str, Any], config: StageConfig) -> Schema:
    schema = schema.with_bands(*(given.get(name) for name in BAND_COLUMNS))
    changes = {name: given[name] for name in given.keys() & _OVERRIDING}
    if sorted(given.get("bands", ())) == sorted(schema.bands):  # perhaps in another order
        order = [given["bands"].index(band) for band in schema.bands]
        for name in ("band_extinction", "ab_offsets"):
            if len(changes.get(name, ())) == len(order):
                changes[name] = [changes[name][place] for place in order]
    tagged = schema.object_id_col or tagged_id(SHARED_PARAMS["object_id_col"])
    changes.setdefault("object_id_col", tagged)
    if "hdf5_groupname" in given:
        changes["target_groupname"] = None
    if "flux_zero_point" in given:
        changes["fitted_zero_point"] = None
    if "ebv_col" in given:  # the catalogue must then have it
        bands = [*schema.bands, *(schema.target_bands or ())]
        changes["dereddened"] = [band.lower() for band in bands]
    # Rubin's pipeline has already made magnitudes and removed dust, and says so by these options.
    if "mag_template" in config:
        changes |= {"flux_zero_point": None, "zero_points": None}
    if "deredden" in config and config["deredden"] is True:
        changes["ebv_col"] = NO_DUST
    return replace(schema, **changes)


def chosen_grid(config: StageConfig, default: Grid) -> Grid:
    """That of the options, with `default`'s values for those that are None."""
    own: dict[str, Any] = {"zmin": default.zmin, "zmax": default.zmax, "nzbins": default.size}
    return Grid.from_options(**own | given_options(config, [*own]))


def band_limits(
    bands: list[str], mag_limits: dict[str, float], aliases: list[str] | None = None
) -> np.ndarray:
    """Each band's limit, or NaN. `aliases` are the target's names, which serve as well."""
    own_names = dict(zip(aliases or bands, bands, strict=True))
    limits = {own_names.get(band, band): limit for band, limit in mag_limits.items()}
    unknown = [band for band in limits if band not in bands]
    lacking = [band for band in bands if band not in limits]
    if unknown and lacking and mag_limits != SHARED_PARAMS["mag_limits"]:
        warn(
            f"mag_limits names {', '.join(unknown)}, which are not among the bands, and has no "
            f"limit for {', '.join(lacking)}. Its keys must be spelled as in bands."
        )
    return given_limits(bands, limits)


def tagged_id(object_id_col: str) -> str | None:
    """The column of ids, if a catalogue tag or the user chose it and not RAIL's default."""
    chosen = object_id_col != "objectId" or catalog_utils.get_active_tag() is not None
    return object_id_col if chosen and object_id_col else None


def given_options(config: StageConfig, names: list[str]) -> dict[str, Any]:
    values = {name: _plain(name, config[name]) for name in names if config[name] is not None}
    return {name: value for name, value in values.items() if value is not None}


def _plain(name: str, value: Any) -> Any:
    """An option's value as YAML, ceci's command line or a host may spell it, made plain."""
    kind = _KINDS.get(name)
    if kind == list[str]:
        if "," in value:  # ceci turned a string into its letters
            raise StratLearnError(f"{name} must be a list of column names, not one string.")
        return [str(column) for column in value if column != ""]  # `--err_bands=` gives [""]
    if kind == float | list[float]:
        listed = (
            value.strip("[]").split(",") if isinstance(value, str) else np.ravel(value).tolist()
        )
        errors = _numbers(name, listed)
        return errors[0] if len(errors) == 1 else errors or 0.0
    if kind == list[float]:
        return _numbers(name, value) or None
    if name not in RAILS and isinstance(value, str) and value.strip().lower() in ("", "none"):
        return {"ebv_col": NO_DUST, "target_cut": NO_CUT}.get(name) if value.strip() else None
    return value


def _numbers(name: str, values: Any) -> list[float]:
    try:
        return [float(number) for number in values if number != ""]
    except (TypeError, ValueError):
        raise StratLearnError(f"{name} must be a list of numbers, one for each band.") from None
