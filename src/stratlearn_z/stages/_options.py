"""RAIL's shared options: declared on the informer, and the model's by default afterwards."""

from dataclasses import replace
from typing import Any

import numpy as np
from ceci.config import StageConfig
from ceci.config import StageParameter as Param

from rail.core.common_params import SHARED_PARAMS
from stratlearn_z.base._errors import StratLearnError, warn
from stratlearn_z.catalog._catalog import Catalog
from stratlearn_z.catalog._schema import Schema
from stratlearn_z.density._grid import Grid
from stratlearn_z.model._model import Model
from stratlearn_z.shift._features import given_limits

NOTABLE_CUT = 0.01

_SCHEMA = [
    "bands", "err_bands", "ref_band", "redshift_col", "id_col", "hdf5_groupname", "nondetect_val",
    "nonobserved_val",
]  # fmt: skip
_OF_THE_FIT = {
    "redshift_err_col": (
        str,
        "Column of the source with each redshift's quoted standard error, 0 for a spectrum "
        "(default: none, all redshifts are spectroscopic)",
    ),
    "weight_col": (
        str,
        "Column of the source with each galaxy's weight, such as a confidence; rows of weight 0 "
        "are left out (default: equal weights)",
    ),
    "band_wavelengths": (
        list,
        "Each band's central wavelength in nm (default: from the bands' names, if they are usual)",
    ),
}
_SHARED = [*_SCHEMA, "mag_limits", "zmin", "zmax", "nzbins"]


def shared_options() -> dict[str, Param]:
    # RAIL's own parameter objects, not copies: only they follow catalogue tags and also parse
    # on the command line.
    return {name: SHARED_PARAMS.get(name) for name in _SHARED} | {
        name: Param(dtype, None, required=False, msg=msg)
        for name, (dtype, msg) in _OF_THE_FIT.items()
    }


def options_from_model() -> dict[str, Param]:
    return {
        name: Param(shared.dtype, None, required=False, msg=f"{shared.msg} (default: the model's)")
        for name, shared in shared_options().items()
        if name in _SHARED
    }


def source_schema(config: StageConfig) -> Schema:
    return Schema(**{name: _plain(config, name) for name in (*_SCHEMA, *_OF_THE_FIT)})


def overridden(model: Model, config: StageConfig) -> tuple[Model, Grid]:
    """The model under the options that the estimator was given, and the output's grid."""
    given = {name: _plain(config, name) for name in _SHARED if config[name] is not None}
    names = [given.pop(name, None) for name in ("bands", "err_bands", "ref_band")]
    schema = model.schema.with_bands(*names)
    schema = replace(schema, **{name: given[name] for name in _SCHEMA if name in given})
    limits = band_limits(schema.bands, given.get("mag_limits", {}))
    limits = np.where(np.isnan(limits), model.features.limits, limits)
    grid = Grid.from_options(
        given.get("zmin", model.grid.zmin),
        given.get("zmax", model.grid.zmax),
        given.get("nzbins", model.grid.size),
    )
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
    return replace(model, schema=schema, features=replace(model.features, limits=limits)), grid


def check_ids(catalog: Catalog, config: StageConfig) -> None:
    """A catalogue needs no ids, unless the user named a column for them."""
    wanted = catalog.schema.id_col
    if wanted == SHARED_PARAMS["id_col"] or wanted.lower() == (catalog.id_column or "").lower():
        return
    if config.id_col is not None:
        catalog.table.match([wanted])  # fails, and lists the closest names
    stand_in = f"the column {catalog.id_column!r}" if catalog.id_column else "row numbers"
    warn(f"The model's id_col {wanted!r} is not in {catalog.label}, so the ids are {stand_in}.")


def band_limits(bands: list[str], mag_limits: dict[str, float]) -> np.ndarray:
    unknown = [band for band in mag_limits if band not in bands]
    lacking = [band for band in bands if band not in mag_limits]
    if unknown and lacking and mag_limits != SHARED_PARAMS["mag_limits"]:
        warn(
            f"mag_limits names {', '.join(unknown)}, which are not among the bands, and has no "
            f"limit for {', '.join(lacking)}. Its keys must be spelled as in bands."
        )
    return given_limits(bands, mag_limits)


def _plain(config: StageConfig, name: str) -> Any:
    value = config[name]
    if name == "band_wavelengths" and value is not None:
        return [float(number) for number in value]
    if name not in ("bands", "err_bands"):
        return value
    if "," in value:  # ceci turned a string into its letters
        raise StratLearnError(f"{name} must be a list of column names, not one string.")
    return [str(column) for column in value if column != ""]  # `--err_bands=` gives [""]
