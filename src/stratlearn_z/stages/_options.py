"""The options that describe a catalogue, which become fields of `Schema`."""

from typing import Any

import numpy as np
from ceci.config import StageConfig
from ceci.config import StageParameter as Param

from rail.core.common_params import SHARED_PARAMS
from rail.utils import catalog_utils
from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.catalog import NO_CUT, NO_DUST, Schema
from stratlearn_z.shift import given_limits

BAND_COLUMNS = ("bands", "err_bands", "ref_band")
OTHER_COLUMNS = ("redshift_col", "id_col", "object_id_col", "hdf5_groupname")
RAILS = (*BAND_COLUMNS, *OTHER_COLUMNS, "nondetect_val", "nonobserved_val")
SHARED = (*RAILS, "mag_limits", "zmin", "zmax", "nzbins")


def unset(kind: type, **meanings: str) -> dict[str, Param]:
    """Options that default to None. Each meaning ends by saying what that stands for."""
    return {name: Param(kind, None, required=False, msg=text) for name, text in meanings.items()}


OF_BOTH = {
    **unset(
        float,
        flux_zero_point="The bands are fluxes, and this is the AB magnitude of unit flux, such as "
        "31.4 for nJy (default: from the columns' units or a known survey's names, if either says)",
    ),
    **unset(
        str,
        ebv_col="Column of E(B-V) to deredden the bands by, or 'none' to leave them as they are "
        "(default: only Rubin's and the Legacy Surveys' fluxes are, by their own columns)",
        target_cut="The target's rows to believe, written as source_cut is, or 'none'; the others "
        "get flag 16, and have no part in the fit, the bins or n(z) (default: all rows)",
    ),
    **unset(
        list,
        band_extinction="Each band's extinction in magnitudes per unit of E(B-V) (default: the "
        "coefficients of the survey that the bands' names point to)",
        ab_offsets="What to add to each band's magnitudes to make them AB (default: nothing)",
    ),
}
OF_INFORMER = unset(
    str,
    redshift_err_col="Column of the source with each redshift's quoted standard error, 0 for a "
    "spectrum (default: none; the redshifts are spectroscopic)",
    many_band_col="Column of the source with many-band redshifts, used where redshift_col has "
    "none; their error is 0.02 (1 + z) unless redshift_err_col gives it (default: none)",
    weight_col="Column of the source with each galaxy's weight, such as a confidence; rows of "
    "weight 0 are left out (default: equal weights)",
    field_col="Column of the source with the name or number of the field that each galaxy lies "
    "in (default: found from the source's ra and dec, if it has them)",
    source_cut="The source's rows to keep, as comparisons of columns with constants joined by "
    "and, or and not, such as 'ZWARN == 0'; it is never run as code (default: all rows)",
    target_groupname="The target's HDF5 group or FITS extension (default: hdf5_groupname)",
) | unset(
    list,
    band_wavelengths="Each band's central wavelength in nm (default: from usual names of bands)",
    target_bands="The target's names for the bands, in the order of bands (default: bands)",
    target_err_bands="The target's names for the errors, or [] for none (default: err_bands)",
    deep_bands="Bands that only the source has (default: none)",
    deep_err_bands="The error columns of deep_bands (default: none)",
    deep_band_wavelengths="Each deep band's wavelength in nm (default: from usual names of bands)",
)
OF_INFORMER |= {
    "match_radius": Param(
        float, 1.0, msg="Radius in arcsec within which a list of redshifts is matched to the target"
    ),
    # Without a type, since ceci would refuse either one number or a list.
    "zero_point_err": Param(
        None,
        0.01,
        msg="Uncertainty in magnitudes of the zero-point offset between source and target, one "
        "number or one for each band; 0 fits no offset",
    ),
}


def shared_options() -> dict[str, Param]:
    """The informer's. Only RAIL's own objects both follow tags and parse on the command line."""
    return {name: SHARED_PARAMS.get(name) for name in SHARED} | OF_BOTH | OF_INFORMER


def source_schema(config: StageConfig) -> Schema:
    given = given_options(config, [*RAILS, *OF_BOTH, *OF_INFORMER])
    given["object_id_col"] = tagged_id(given["object_id_col"])
    return Schema(**given, vega_offsets={})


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
    if name.endswith("bands"):
        if "," in value:  # ceci turned a string into its letters
            raise StratLearnError(f"{name} must be a list of column names, not one string.")
        return [str(column) for column in value if column != ""]  # `--err_bands=` gives [""]
    if name == "zero_point_err":
        listed = (
            value.strip("[]").split(",") if isinstance(value, str) else np.ravel(value).tolist()
        )
        errors = _numbers(name, listed)
        return errors[0] if len(errors) == 1 else errors or 0.0
    if name.endswith(("_wavelengths", "_extinction", "_offsets")):
        return _numbers(name, value) or None
    if name not in RAILS and isinstance(value, str) and value.strip().lower() in ("", "none"):
        return {"ebv_col": NO_DUST, "target_cut": NO_CUT}.get(name) if value.strip() else None
    return value


def _numbers(name: str, values: Any) -> list[float]:
    try:
        return [float(number) for number in values if number != ""]
    except (TypeError, ValueError):
        raise StratLearnError(f"{name} must be a list of numbers, one for each band.") from None
