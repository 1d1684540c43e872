"""The options that describe a catalogue: declared on the informer, and then the model's."""

from dataclasses import replace
from typing import Any

import numpy as np
from ceci.config import StageConfig
from ceci.config import StageParameter as Param

from rail.core.common_params import SHARED_PARAMS
from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.catalog import NO_DUST, Schema
from stratlearn_z.density import Grid
from stratlearn_z.model import Model
from stratlearn_z.shift import given_limits
from stratlearn_z.stages._catalog_options import OF_BOTH, OF_INFORMER, RAILS, tagged_id

NOTABLE_CUT = 0.01  # of the target's n(z)

_SHARED = [*RAILS, "mag_limits", "zmin", "zmax", "nzbins"]


def shared_options() -> dict[str, Param]:
    """The informer's."""
    # RAIL's own parameter objects, not copies: only they follow catalogue tags and also parse
    # on the command line.
    return {name: SHARED_PARAMS.get(name) for name in _SHARED} | {
        name: Param(dtype, None, required=False, msg=f"{meaning} (default: {default})")
        for name, (dtype, meaning, default) in (OF_BOTH | OF_INFORMER).items()
    }


def options_from_model() -> dict[str, Param]:
    """The estimator's. None stands for the model's value."""
    rails = {name: SHARED_PARAMS.get(name) for name in _SHARED}
    meanings = {name: (param.dtype, param.msg) for name, param in rails.items()}
    meanings |= {name: (dtype, meaning) for name, (dtype, meaning, _) in OF_BOTH.items()}
    return {
        name: Param(dtype, None, required=False, msg=f"{meaning} (default: the model's)")
        for name, (dtype, meaning) in meanings.items()
    }


def source_schema(config: StageConfig) -> Schema:
    given = _given(config, [*RAILS, *OF_BOTH, *OF_INFORMER])
    given["object_id_col"] = tagged_id(given["object_id_col"])
    return Schema(**given)


def overridden(model: Model, config: StageConfig) -> tuple[Model, Grid]:
    """The model under the options that the estimator was given, and the output's grid."""
    given = _given(config, [*_SHARED, *OF_BOTH])
    schema = _overridden_schema(model.schema, given, config)
    limits = band_limits(schema.bands, given.get("mag_limits", {}), schema.target_bands)
    limits = np.where(np.isnan(limits), model.features.limits, limits)
    grid = Grid.from_options(
        given.get("zmin", model.grid.zmin),
        given.get("zmax", model.grid.zmax),
        given.get("nzbins", model.grid.size),
    )
    _check_grid(grid, model)
    return replace(model, schema=schema, features=replace(model.features, limits=limits)), grid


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


def _overridden_schema(schema: Schema, given: dict[str, Any], config: StageConfig) -> Schema:
    names = ("bands", "err_bands", "ref_band")
    schema = schema.with_bands(*(given.get(name) for name in names))
    changes = {name: given[name] for name in (*RAILS, *OF_BOTH) if name in given.keys() - names}
    tagged = schema.object_id_col or tagged_id(SHARED_PARAMS["object_id_col"])
    changes.setdefault("object_id_col", tagged)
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


def _check_grid(grid: Grid, model: Model) -> None:
    if grid.zmin < model.grid.zmin or grid.zmax > model.grid.zmax:
        warn(
            f"The model was fitted for redshifts {model.grid.zmin:g} to {model.grid.zmax:g}. "
            "To cover more, give zmin and zmax to the informer."
        )
    ends = np.array([grid.zmin, grid.zmax])
    cut = 1 - np.diff(model.grid.cdf_at(np.tile(model.target.nz, (2, 1)), ends))[0]
    if cut > NOTABLE_CUT:
        warn(
            f"zmin={grid.zmin:g} and zmax={grid.zmax:g} cut off {cut:.0%} of the target's n(z), "
            "which gathers at the grid's ends and biases the estimates. Widen the grid."
        )


def _given(config: StageConfig, names: list[str]) -> dict[str, Any]:
    values = {name: _plain(name, config[name]) for name in names if config[name] is not None}
    return {name: value for name, value in values.items() if value is not None}


def _plain(name: str, value: Any) -> Any:
    """An option's value as YAML, ceci's command line or a host may spell it, made plain."""
    if name.endswith("bands"):
        if "," in value:  # ceci turned a string into its letters
            raise StratLearnError(f"{name} must be a list of column names, not one string.")
        return [str(column) for column in value if column != ""]  # `--err_bands=` gives [""]
    if name.startswith("band_"):
        try:
            return [float(number) for number in value if number != ""] or None
        except (TypeError, ValueError):
            raise StratLearnError(f"{name} must be a list of numbers, one for each band.") from None
    if name not in RAILS and isinstance(value, str) and value.strip().lower() in ("", "none"):
        return NO_DUST if name == "ebv_col" and value.strip() else None
    return value
