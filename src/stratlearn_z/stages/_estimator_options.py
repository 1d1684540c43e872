"""The estimator's options that default to the model's values, and the model under them.

Rubin's pipeline makes an `lsst.pex.config` field of each option that a stage's class declares, and
refuses a field whose value is None. So the class declares a placeholder, which stands for None.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from ceci.config import StageConfig
from ceci.config import StageParameter as Param

from rail.core.common_params import SHARED_PARAMS
from stratlearn_z._errors import warn
from stratlearn_z._options import READING
from stratlearn_z.catalog import NO_DUST, Schema
from stratlearn_z.density import Grid
from stratlearn_z.model import Model
from stratlearn_z.stages._options import (
    BAND_COLUMNS,
    RAILS,
    SHARED,
    band_limits,
    given_options,
    parameters,
    tagged_id,
)

NOTABLE_CUT = 0.01  # of the target's n(z)
_OVERRIDING = {*RAILS, *parameters(*READING)} - {*BAND_COLUMNS}

_DEFAULT = " (default: the model's)"
FROM_MODEL = {
    name: Param(own.dtype, None, required=False, msg=own.msg.split(" (default: ")[0] + _DEFAULT)
    for name, own in (
        {name: SHARED_PARAMS.get(name) for name in SHARED} | parameters(*READING)
    ).items()
}
# For each type, a value that no user could mean.
_BY_TYPE = {str: "the model's", list: ["the model's"], dict: {}, int: -1, float: float("-inf")}
# Rubin's pipeline reads these two itself: it fetches no column for an empty `id_col`, and writes
# `nondetect_val` in place of each negative flux. That NaN is a marker, not a placeholder.
_BY_NAME = {"id_col": "", "nondetect_val": float("nan")}
PLACEHOLDERS = {
    name: Param(option.dtype, _BY_NAME.get(name, _BY_TYPE[option.dtype]), msg=option.msg)
    for name, option in FROM_MODEL.items()
}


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


def overridden(model: Model, config: StageConfig) -> tuple[Model, Grid]:
    """The model under the options that the estimator was given, and the output's grid."""
    given = given_options(config, [*FROM_MODEL])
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
