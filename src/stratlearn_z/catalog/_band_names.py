"""What a column's name says: its filter, its instrument, and whether it is an error or a flux."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from stratlearn_z.tables import plain_name

# Nominal central wavelengths in nm. Those of ugrizy are Rubin's; other surveys' lie within 5%.
GROUND = {
    "fuv": 153, "nuv": 227, "u": 367, "b": 445, "g": 480, "v": 550, "r": 622, "vis": 715,
    "i": 754, "z": 869, "y": 971, "j": 1250, "h": 1640, "k": 2150, "ks": 2150,
    "w1": 3370, "w2": 4620, "ch1": 3560, "ch2": 4510,
}  # fmt: skip
# Instruments whose filters share a letter with another passband.
OWN_FILTERS = {
    "roman": {"y": 1060, "j": 1290, "h": 1580, "f": 1840, "k": 2130},
    "euclid": {"y": 1081, "j": 1367, "h": 1771},
    "vista": {"y": 1020},
}
# Hubble's long-pass filters are named for their blue edge, which for these is far from the centre.
LONG_PASS = {"f200lp": 497, "f350lp": 587, "f600lp": 747}
# Webb's filters whose numbers lie among those of Hubble's ultraviolet and optical ones.
_WEBB = re.compile(r"f((277|356|444|560|770)w|322w2|(250|335|[34][01368]0)m|(323|405|466|470)n)")
OPTICAL = tuple("ugrizy")

_INSTRUMENTS = {
    "lsst": "lsst|rubin", "roman": "roman|wfi", "euclid": "euclid|nisp", "sdss": "sdss",
    "vista": "u?vista|viking|vircam", "des": "des|decam", "hsc": "hsc", "cfht": "cfht|megacam",
    "ps1": "ps1|panstarrs", "hst": "hst|acs|wfc3|wfpc2|uvis|nicmos",
    "jwst": "jwst|nircam|niriss|miri", "wise": "wise", "irac": "irac", "galex": "galex",
}  # fmt: skip
_NUMBERED = r"f\d{3,4}(?:w2?|[mnxc]|lp)|f\d{3}|r062|z087|y106|j129|w14[69]|h158|k213"
_FILTER = re.compile(
    rf"(?:(?<![a-z0-9])|(?<=mag)|(?<=flux))({_NUMBERED}|{'|'.join(GROUND)}|f(?=_roman))"
    r"(?=$|[^a-z0-9]|mag|flux|err|mean|kron|psf|apmag|apermag)"
)
_INVERSE_VARIANCE = r"ivar|inv_?var|inverse_?var(?:iance)?"
_ERROR = re.compile(rf"error|err|sigma|(?<![a-z])(?:unc|e)(?![a-z])|^e(?=mag)|{_INVERSE_VARIANCE}")
_DEREDDENED = re.compile(r"dered(?:dened)?|(?:ext_?)?corrected|ext_?corr?|(?<![a-z])corr?(?![a-z])")
# KiDS corrects its GAaP magnitudes for dust, though their names do not say so.
_PUBLISHED_DEREDDENED = "maggaap"
# How the Euclid MER catalogue names its apertures.
EUCLID_FLUX = re.compile(r"flux(ext)?(\dfwhmaper|templfit|unif)")


@dataclass(frozen=True)
class BandName:
    """`MAGERR_AUTO_G` has the filter `g` and the stem `magauto`, and is an error."""

    column: str
    filter: str
    instrument: str  # empty if the name does not say
    stem: str  # what is left of the name: the kind of measurement
    is_error: bool

    @classmethod
    def parse(cls, column: str) -> "BandName | None":
        """None for a name without a filter."""
        name = plain(column)
        if (found := _FILTER.search(name)) is None:
            return None
        rest, instrument = f"{name[: found.start()]}_{name[found.end() :]}", ""
        for known, spellings in _INSTRUMENTS.items():
            rest, count = re.subn(rf"(?<![a-z])(ext_)?({spellings})(?![a-z])", "", rest)
            instrument = instrument or (known if count else "")
        rest, errors = _ERROR.subn("", rest)
        stem = re.sub(r"[^a-z0-9]", "", _DEREDDENED.sub("dered", rest))
        if not instrument and EUCLID_FLUX.fullmatch(stem):
            instrument = "euclid"
        return cls(column, found[1], instrument, stem, errors > 0)

    @property
    def wavelength(self) -> float | None:
        """In nm. A space telescope's filter counts it in nm if optical, else in tens of nm."""
        if digits := re.fullmatch(r"[a-z](\d{3,4})(\w*)", self.filter):
            number, width = int(digits[1]), digits[2]
            webb = _WEBB.fullmatch(self.filter) and self.instrument != "hst"
            webb = webb or (number >= 1000 and width != "m")
            infrared = width != "lp" and number < (218 if width == "w" else 240)
            return LONG_PASS.get(self.filter, 10 * number if webb or infrared else number)
        return OWN_FILTERS.get(self.instrument, {}).get(self.filter, GROUND.get(self.filter))


def plain(column: str) -> str:
    """In lower case with underscores, and without a type prefix such as ANNZ's `F:`."""
    return re.sub(r"^[a-z]{1,2}:", "", plain_name(column))


def find(name: str, columns: Sequence[str]) -> str | None:
    """The column with this lower-case name, in any letter case and with spaces for underscores."""
    if name in columns:
        return name
    return next((column for column in columns if plain(column) == name), None)


def is_inverse_variance(column: str) -> bool:
    return re.search(_INVERSE_VARIANCE, plain(column)) is not None


def is_dereddened(column: str) -> bool:
    name = BandName.parse(column)
    published = name is not None and name.stem == _PUBLISHED_DEREDDENED
    return published or _DEREDDENED.search(plain(column)) is not None


def usual_wavelengths(bands: Sequence[str]) -> list[float] | None:
    """Each band's wavelength in nm, or None unless every name gives a filter of its own."""
    names = [name for band in bands if (name := BandName.parse(band))]
    known = {(name.filter, name.instrument): name.wavelength for name in names}
    found = [float(value) for value in known.values() if value]
    return found if bands and len(found) == len(bands) else None
