"""The usual names of redshifts, ids, positions and grades of spectra, safest first."""

import re
from collections.abc import Sequence
from functools import cache

from stratlearn_z.catalog._band_names import plain

# Names are compared in lower case and without their underscores.
_SURE_REDSHIFTS = (
    "zspec", "specz", "zsp", "zspectro", "redshiftspec", "specredshift", "speczredshift",
    "spectroscopicredshift", "redshifttrue", "ztrue", "truez", "trueredshift",
)  # fmt: skip
# These may as well hold photometric estimates.
_PLAIN_REDSHIFTS = ("redshift", "z", "zhelio")
# `objid` starts again in each of the Legacy Surveys' bricks, and `id` is often a row number.
_IDS = (
    "objectid", "coaddobjectid", "coaddobjectsid", "targetid", "lsid", "objid", "galaxyid", "id",
    "sourceid",
)  # fmt: skip
_POSITIONS = ("{}", "coord{}", "target{}", "{}j2000", "{}deg", "{}icrs", "{}2000", "{}mean")
_RIGHT_ASCENSIONS = ("ra", "rightascension", "alphaj2000", "alphawinj2000")
_DECLINATIONS = ("dec", "de", "decl", "declination", "deltaj2000", "deltawinj2000")
_REDSHIFT = "(z|zspec|specz|zsp|redshift)"
_GRADE = "(q|qf|qual|quality|flag|flags|flg|grade|conf|confidence|reliability)"
# SDSS and DESI: 0 is good.
WARNINGS = re.compile(f"{_REDSHIFT}warn(ing)?s?(noqso|rr)?")
# DEEP2, GAMA, 2dF, VVDS and their heirs: 3 and above is secure.
GRADES = re.compile(
    f"{_REDSHIFT}{_GRADE}|{_GRADE}{_REDSHIFT}|q|nq|qop|quality|confidence|viquality"
)


def sure_redshifts(columns: Sequence[str]) -> list[str]:
    """The columns whose names say that they are spectroscopic or true."""
    return _held(_SURE_REDSHIFTS, columns)


def redshift_candidates(columns: Sequence[str], taken: Sequence[str]) -> list[str]:
    free = [name for name in columns if name not in taken]
    for band, neighbour in ("zi", "ZI"):  # a band, even if it goes unused
        if neighbour in columns and band in free:
            free.remove(band)
    return _held((*_SURE_REDSHIFTS, *_PLAIN_REDSHIFTS), free)


def id_candidates(columns: Sequence[str]) -> list[str]:
    return _held(_IDS, columns)


def position_columns(columns: Sequence[str]) -> list[str]:
    """Right ascension and declination, or nothing."""
    ra, dec = (
        _held([form.format(name) for name in names for form in _POSITIONS], columns)
        for names in (_RIGHT_ASCENSIONS, _DECLINATIONS)
    )
    return [ra[0], dec[0]] if ra and dec else []


def same_name(name: str, columns: Sequence[str]) -> str | None:
    """The column of this name, where `objectId` is the same as `object_id`."""
    return name if name in columns else next(iter(_held([bare(name)], columns)), None)


def _held(names: Sequence[str], columns: Sequence[str]) -> list[str]:
    # Among spellings of one name, the lower-case one comes first.
    held = [column for column in columns if bare(column) and bare(column) in names]
    return sorted(held, key=lambda column: (names.index(bare(column)), not column.islower()))


@cache
def bare(column: str) -> str:
    return re.sub(r"[_\W]", "", plain(column))
