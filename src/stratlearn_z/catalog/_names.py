"""What a column's name says: a band's filter and kind, or a redshift, an id or a position."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from stratlearn_z.tables import plain_name

# Nominal central wavelengths in nm. Those of ugrizy are Rubin's; other surveys' lie within 5%.
# Hubble's long-pass filters are named for their blue edge, which for these is far from the centre.
WAVELENGTHS = {
    "fuv": 153, "nuv": 227, "u": 367, "b": 445, "g": 480, "v": 550, "r": 622, "vis": 715,
    "i": 754, "z": 869, "y": 971, "j": 1250, "h": 1640, "k": 2150, "ks": 2150,
    "w1": 3370, "w2": 4620, "w3": 12_100, "w4": 22_200,
    "ch1": 3560, "ch2": 4510, "irac1": 3560, "irac2": 4510,
    "f200lp": 497, "f350lp": 587, "f600lp": 747,
}  # fmt: skip
SAME_PASSBAND = 0.04  # the share of their wavelength within which two filters are alike
# Instruments whose filters share a letter with another passband.
OWN_FILTERS = {
    "roman": {"y": 1060, "j": 1290, "h": 1580, "f": 1840, "k": 2130},
    "euclid": {"y": 1081, "j": 1367, "h": 1771},
    "vista": {"y": 1020},
}
# Webb's filters whose numbers lie among those of Hubble's ultraviolet and optical ones.
_WEBB = re.compile(r"f((277|356|444|560|770)w|322w2|(250|335|[34][01368]0)m|(323|405|466|470)n)")
_INSTRUMENT = re.compile(
    r"(?<![a-z])(?:ext_)?(?:(?P<lsst>lsst|rubin)|(?P<roman>roman|wfi)|(?P<euclid>euclid|nisp)"
    r"|(?P<vista>u?vista|viking|vircam)|(?P<des>des|decam)|(?P<cfht>cfht|megacam)"
    r"|(?P<ps1>ps1|panstarrs)|(?P<hst>hst|acs|wfc3|wfpc2|uvis|nicmos)"
    r"|(?P<jwst>jwst|nircam|niriss|miri)|(sdss|hsc|sc|subaru|jpcam|wise|irac|galex|2mass"
    r"|ukidss|ukirt|wfcam|wircam|ctio|kpno|lbc|vimos|isaac|hawki|vst))(?![a-z])"
)
_NUMBERED = r"f\d{3,4}(?:w2?|[mnxc]|lp)|(?:f|j0|nb0?|i[ab])\d{3}"
_ROMAN = "r062|z087|y106|j129|w14[69]|h158|k213"
_KNOWN = f"{_NUMBERED}|{_ROMAN}|{'|'.join(WAVELENGTHS)}|f(?=_roman)"
# Versions of a filter, as KiDS's i1, Subaru's zpp and Cousins' Rc. A known one is sought first.
_VERSIONS = "[ugrizy](?:pp?|star)|[ri]c|[rizjhk][1-3]|[jhk][sl]|us"
_FILTERS = [
    re.compile(
        rf"(?:(?<![a-z0-9])|(?<=mag)|(?<=flux)|(?<=^err))({names})"
        r"(?=$|[^a-z0-9]|mag|flux|err|mean|kron|psf|apmag|apermag|gmag|(?:sig)?mpro)"
    )
    for names in (_KNOWN, _VERSIONS)
]
INVERSE_VARIANCE = re.compile(r"ivar|inv_?var|inverse_?var(?:iance)?")
_ERROR = re.compile(
    r"error|err|sigma|uncertainty|(?<![a-z])(?:unc|sig|e)(?![a-z])|^[ed](?=mag|flux|[fm]_)"
    rf"|sig(?=mpro)|{INVERSE_VARIANCE.pattern}"
)
# A correction that does not say what it is for is taken to be for dust, but not beside an aperture.
_DEREDDENED = re.compile(
    r"(de|un)red(dened)?|(ext|extinction|dust|mw|ebv)_?corr?(ected)?"
    r"|(^|(?<=__)|(?<=mag_)|(?<=flux_))corr?(ected)?(?![a-z])"
)
_SURELY = re.compile(r"(de|un)red|(ext|extinction|dust|mw|ebv)_?cor|^(bdf|[sm]of)_")  # DES's too
_REDDENED = re.compile(r"(?<![a-z])(un|non?|not|before)_?(de_?red|ext|dust|mw|cor)|ap(er)?\w*_cor")
_QUANTITY = re.compile(r"mag(nitude)?|flux|(?<![a-z])(f|fnu|m|obs)(?![a-z])")
# Words that mark a column as something else than an observed brightness.
_NOT_OBSERVED = re.compile(
    "abs|true|rest|flag|lim|depth|extinct|snr|weight|wht|frac|radius|apcorr|area|zp|zero|diff"
)
# How the Euclid MER catalogue names its apertures.
EUCLID_FLUX = re.compile(r"flux(ext)?(\dfwhmaper|templfit|unif)")
# The usual names of other columns, safest first, in lower case and without their underscores.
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
ZWARN_NAME = re.compile(f"{_REDSHIFT}warn(ing)?s?(noqso|rr)?")
# DEEP2, GAMA, 2dF, VVDS and their heirs: 3 and above is secure.
GRADE_NAME = re.compile(
    f"{_REDSHIFT}{_GRADE}|{_GRADE}{_REDSHIFT}|q|nq|qop|quality|confidence|viquality"
)


@dataclass(frozen=True)
class BandName:
    """`MAGERR_AUTO_G` has the filter `g`, the stem `magauto` and the aperture `auto`."""

    column: str
    filter: str  # empty if the name has none
    instrument: str  # likewise
    stem: str  # what is left of the name: the kind of measurement
    aperture: str  # the stem without its words for magnitude, flux and dereddening
    is_error: bool
    is_observed: bool  # and not a model's value, a limit, a weight or the like

    @property
    def letter(self) -> str:
        """The filter without its version."""
        return self.filter[0] if re.fullmatch(_VERSIONS, self.filter) else self.filter

    @property
    def wavelength(self) -> float | None:
        """In nm. A numbered filter counts it in nm if it is optical, and else in tens of nm."""
        named = OWN_FILTERS.get(self.instrument, {}).get(self.letter, WAVELENGTHS.get(self.letter))
        if named or not (parts := re.fullmatch(r"[a-z]+(\d+)(\w*)", self.filter)):
            return named
        number, width = int(parts[1]), parts[2]
        webb = _WEBB.fullmatch(self.filter) and self.instrument != "hst"
        infrared = width != "lp" and number < (218 if width == "w" else 240)
        return 10 * number if webb or infrared or (number >= 1000 and width != "m") else number

    @property
    def is_dereddened(self) -> bool:
        """KiDS corrects its GAaP magnitudes for dust, though their names do not say so."""
        return "@" in self.stem or self.stem == "maggaap"

    @property
    def is_surely_dereddened(self) -> bool:
        """Not by a guess: early KiDS releases left the dust in, and `corr` may mean anything."""
        return self.is_dereddened and _SURELY.search(plain(self.column)) is not None

    def same_passband(self, other: "BandName") -> bool:
        ratio = (self.wavelength or math.nan) / (other.wavelength or math.nan)
        return self.filter == other.filter and abs(ratio - 1) < SAME_PASSBAND


@cache
def parsed(column: str) -> BandName:
    """In the stem, @ stands for any word that says that dust has been taken out."""
    rest, band, instrument = plain(column), "", ""
    if found := _FILTERS[0].search(rest) or _FILTERS[1].search(rest):
        rest, band = f"{rest[: found.start()]}_{rest[found.end() :]}", found[1]
    if found := _INSTRUMENT.search(rest):
        rest, instrument = _INSTRUMENT.sub("", rest), found.lastgroup or found[found.lastindex or 0]
    rest, errors = _ERROR.subn("", rest)
    rest = rest if _REDDENED.search(rest) else _DEREDDENED.sub("@", rest)
    stem, aperture = re.sub(r"[^a-z0-9@]", "", rest), re.sub(r"[\W_]", "", _QUANTITY.sub("", rest))
    instrument = instrument or "euclid" * bool(EUCLID_FLUX.fullmatch(stem))
    observed = not _NOT_OBSERVED.search(stem)
    return BandName(column, band, instrument, stem, aperture, errors > 0, observed)


def plain(column: str) -> str:
    """In lower case with underscores, and without a type prefix such as ANNZ's `F:`."""
    return re.sub(r"^[a-z]{1,2}:", "", plain_name(column))


def usual_wavelengths(bands: Sequence[str]) -> list[float] | None:
    """Each band's wavelength in nm, or None unless every name gives a filter of its own."""
    known = {(name.filter, name.instrument): name.wavelength for name in map(parsed, bands)}
    found = [float(value) for value in known.values() if value]
    return found if bands and len(found) == len(bands) else None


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
    """As `plain`, and without underscores or signs."""
    return re.sub(r"[_\W]", "", plain(column))
