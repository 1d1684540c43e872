"""Recognise the usual LSST, DES and SDSS column names."""

import re
from collections.abc import Sequence

from stratlearn_z.base._errors import StratLearnError

FILTERS = "ugrizy"
FEWEST_BANDS = 3

# A magnitude's name and those of its error, with {} for the filter. Among families with equally
# many bands the first wins, so dereddened and galaxy-model magnitudes come early.
FAMILIES = {
    "mag_{}_lsst": ["mag_err_{}_lsst"],
    "{}_gaap1p0mag": ["{}_gaap1p0magerr"],
    "{}_cmodelmag": ["{}_cmodelmagerr"],
    "lsst_obs_{}": ["lsst_obs_{}_err"],
    "mag_{}_cmodel_obj_dered": ["magerr_{}_cmodel_obj"],
    "mag_{}_cmodel": ["magerr_{}_cmodel"],
    "bdf_mag_{}_corrected": ["bdf_mag_err_{}"],
    "bdf_mag_{}": ["bdf_mag_err_{}"],
    "sof_cm_mag_corrected_{}": ["sof_cm_mag_err_{}"],
    "sof_cm_mag_{}": ["sof_cm_mag_err_{}"],
    "mag_auto_{}_dered": ["magerr_auto_{}"],
    "mag_auto_{}": ["magerr_auto_{}"],
    "dered_{}": ["modelmagerr_{}", "err_{}"],
    "modelmag_{}": ["modelmagerr_{}"],
    "cmodelmag_{}": ["cmodelmagerr_{}"],
    "petromag_{}": ["petromagerr_{}"],
    "mag_{}": ["mag_err_{}", "magerr_{}", "mag_{}_err"],
    "{}_mag": ["{}_mag_err", "{}_magerr"],
    "{}mag": ["e_{}mag", "{}magerr"],
    "{}": ["{}err", "{}_err", "err_{}", "e_{}"],
}
REDSHIFTS = [
    "redshift",
    "z_spec",
    "zspec",
    "spec_z",
    "specz",
    "redshift_true",
    "z_true",
    "true_z",
    "true_redshift",
    "z",
]
IDS = ["object_id", "objectid", "coadd_object_id", "coadd_objects_id", "objid", "galaxy_id", "id"]


def bands(source: Sequence[str], target: Sequence[str]) -> list[str]:
    """The largest family of magnitudes that both tables hold, as the source spells them."""

    def members(family: str) -> list[str]:
        names = [family.format(letter) for letter in FILTERS]
        shared = [_find(name, source) for name in names if _find(name, target)]
        found = [name for name in shared if name]
        if (
            family == "{}" and len(found) > 1
        ):  # Z among u, g, r, i is a redshift, and z among U, G, R, I
            found = [name for name in found if name.islower() == found[0].islower()]
        return found

    best = max(map(members, FAMILIES), key=len)
    if len(best) < FEWEST_BANDS:
        raise StratLearnError(
            "No usual set of magnitude columns is in both files. Name them with --bands a,b,c. "
            f"The source has {_listed(source)}; the target has {_listed(target)}."
        )
    return best


def errors(chosen: list[str], source: Sequence[str], target: Sequence[str]) -> list[str]:
    """The bands' error columns, or none unless every band has one in both tables."""
    found = []
    for band in chosen:
        names = [
            pattern.format(letter)
            for family, patterns in FAMILIES.items()
            if (letter := _filter(band, family))
            for pattern in patterns
        ]
        names += [f"{_plain(band)}{suffix}" for suffix in ("_err", "err", "_error")]
        found.append(
            next((_find(n, source) for n in names if _find(n, source) and _find(n, target)), None)
        )
    return [name for name in found if name] if all(found) else []


def reference_band(chosen: list[str]) -> str:
    for letter in "ir":
        for band in chosen:
            if any(_filter(band, family) == letter for family in FAMILIES):
                return band
    return chosen[len(chosen) // 2]


def redshift(source: Sequence[str], taken: list[str]) -> str:
    free = [name for name in source if name not in taken]
    for band, neighbour in ("zi", "ZI"):  # a band, even if it goes unused
        if neighbour in source and band in free:
            free.remove(band)
    for name in REDSHIFTS:
        if found := _find(name, free):
            return found
    raise StratLearnError(
        "No usual name for true redshifts is in the source. Name the column with "
        f"--redshift-col. The source has {_listed(source)}."
    )


def id_column(columns: Sequence[str]) -> str | None:
    return next((found for name in IDS if (found := _find(name, columns))), None)


def _plain(name: str) -> str:
    """In lower case, and without a type prefix such as ANNZ's `F:`."""
    return re.sub(r"^[a-z]{1,2}:", "", name.lower())


def _filter(band: str, family: str) -> str | None:
    match = re.fullmatch(family.format("([a-z])"), _plain(band))
    return match[1] if match else None


def _find(name: str, columns: Sequence[str]) -> str | None:
    return name if name in columns else next((c for c in columns if _plain(c) == name), None)


def _listed(columns: Sequence[str]) -> str:
    return ", ".join(columns[:30]) + (f" and {len(columns) - 30} more" if len(columns) > 30 else "")
