"""The declared options as ceci's parameters, and a stage's values of them as a `Schema`."""

from types import UnionType
from typing import Any, get_origin

import numpy as np
from ceci.config import StageConfig
from ceci.config import StageParameter as Param

from rail.core.common_params import SHARED_PARAMS
from rail.utils import catalog_utils
from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z._options import PAIR, Option
from stratlearn_z.catalog import NO_CUT, NO_DUST, Schema
from stratlearn_z.shift import given_limits

BAND_COLUMNS = ("bands", "err_bands", "ref_band")
OTHER_COLUMNS = ("redshift_col", "id_col", "object_id_col", "hdf5_groupname")
RAILS = (*BAND_COLUMNS, *OTHER_COLUMNS, "nondetect_val", "nonobserved_val")
SHARED = (*RAILS, "mag_limits", "zmin", "zmax", "nzbins")
_KINDS = {option.name: option.kind for option in PAIR}


def parameters(*options: Option) -> dict[str, Param]:
    """Only RAIL's own objects both follow catalogue tags and parse on ceci's command line."""
    return {
        option.name: SHARED_PARAMS.get(option.name)
        if option.name in SHARED
        else Param(_dtype(option.kind), option.default, required=False, msg=option.meaning)
        for option in options
    }


def _dtype(kind: Any) -> type | None:
    """None for a choice of types, since ceci would refuse all but one of them."""
    return None if isinstance(kind, UnionType) else get_origin(kind) or kind


def shared_options() -> dict[str, Param]:
    """The informer's options that describe its catalogues and its grid."""
    return {name: SHARED_PARAMS.get(name) for name in SHARED} | parameters(*PAIR)


def source_schema(config: StageConfig) -> Schema:
    given = given_options(config, [*_KINDS])
    return Schema(**given, object_id_col=tagged_id(config["object_id_col"]), vega_offsets={})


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
