"""The stages' options that become fields of `Schema`: each one's type, meaning and default."""

from rail.utils import catalog_utils

RAILS = (
    "bands", "err_bands", "ref_band", "redshift_col", "id_col", "object_id_col", "hdf5_groupname",
    "nondetect_val", "nonobserved_val",
)  # fmt: skip
OF_BOTH: dict[str, tuple[type, str, str]] = {
    "flux_zero_point": (
        float,
        "The bands are fluxes, and this is the AB magnitude of unit flux, such as 31.4 for nJy",
        "from the columns' units or a known survey's names; otherwise the bands are magnitudes",
    ),
    "ebv_col": (
        str,
        "Column of E(B-V) to deredden the bands by, or 'none' to leave them as they are",
        "only Rubin's and the Legacy Surveys' fluxes are dereddened, by their own columns",
    ),
    "band_extinction": (
        list,
        "Each band's extinction in magnitudes per unit of E(B-V)",
        "the coefficients of the survey that the bands' names point to",
    ),
}
OF_INFORMER: dict[str, tuple[type, str, str]] = {
    "redshift_err_col": (
        str,
        "Column of the source with each redshift's quoted standard error, 0 for a spectrum",
        "none; the redshifts are spectroscopic",
    ),
    "many_band_col": (
        str,
        "Column of the source with many-band redshifts, used where redshift_col has none; their "
        "error is 0.02 (1 + z) unless redshift_err_col gives it",
        "none",
    ),
    "weight_col": (
        str,
        "Column of the source with each galaxy's weight, such as a confidence; rows of weight 0 "
        "are left out",
        "equal weights",
    ),
    "field_col": (
        str,
        "Column of the source with the name or number of the field that each galaxy lies in",
        "found from the source's ra and dec, if it has them",
    ),
    "source_cut": (
        str,
        "The source's rows to keep, as comparisons of columns with constants joined by and, or "
        "and not, such as 'ZWARN == 0'; it is never run as code",
        "all rows",
    ),
    "band_wavelengths": (
        list,
        "Each band's central wavelength in nm",
        "from the bands' names, if they are usual ones",
    ),
    "target_bands": (list, "The target's names for the bands, in the order of bands", "bands"),
    "target_err_bands": (list, "The target's names for the errors, or [] for none", "err_bands"),
}
_UNTAGGED_ID = "objectId"  # RAIL's default for `object_id_col`


def tagged_id(object_id_col: str) -> str | None:
    """The column of ids, if a catalogue tag or the user chose it and not RAIL's default."""
    chosen = object_id_col != _UNTAGGED_ID or catalog_utils.get_active_tag() is not None
    return object_id_col if chosen and object_id_col else None
