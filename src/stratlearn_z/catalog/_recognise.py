"""Recognise the usual surveys' bands and their errors among a table's columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from stratlearn_z.catalog._band_names import OPTICAL, BandName

FEWEST_BANDS = 3
SAME_PASSBAND = 0.04  # the share of their wavelength within which two filters are alike

# Kinds of measurement, as `BandName.stem` spells them. Among families with equally many optical
# bands the first wins, so dereddened ones and those made for galaxies' colours come early.
MAGNITUDES = (
    "gaap1p0mag", "cmodelmag", "obs", "magcmodelobjdered", "magcmodel", "bdfmagdered", "bdfmag",
    "sofcmmagdered", "sofcmmag", "maggaap", "magautodered", "magauto", "dered", "modelmag",
    "petromag", "magdered", "deredmag", "mag", "",
)  # fmt: skip
FLUXES = ("gaap1p0flux", "cmodelflux", "flux2fwhmaper", "fluxtemplfit", "modelflux", "flux")
# Words that mark a column as something else than an observed brightness.
_NOT_OBSERVED = re.compile(
    "abs|true|rest|flag|lim|depth|extinct|snr|weight|wht|frac|radius|apcorr|area|zp|zero|diff"
)


@dataclass(frozen=True)
class Family:
    """Bands of one kind from blue to red, and the error column of each, or None."""

    bands: list[BandName]
    errors: list[str | None]

    @property
    def columns(self) -> list[str]:
        return [band.column for band in self.bands]


def families(columns: Sequence[str]) -> list[Family]:
    """Every set of bands among these columns, best first."""
    names = [name for column in columns if (name := BandName.parse(column))]
    groups: dict[tuple[str, str], list[BandName]] = {}
    for name in names:
        if _is_band(name, names):
            groups.setdefault((name.stem, name.instrument), []).append(name)
    found = []
    for (stem, _), own in sorted(groups.items(), key=lambda item: _rank(item[1])):
        with_errors = all(_error(band, names) for band in own)
        others = [
            band
            for (kind, _), group in groups.items()
            for band in group
            if kind == stem and (_error(band, names) or not with_errors)
        ]
        bands = _distinct([*_one_case(own), *(band for band in others if band not in own)])
        found.append(Family(bands, [_error(band, names) for band in bands]))
    return [family for family in found if len(family.bands) >= FEWEST_BANDS]


def error_columns(bands: Sequence[str], columns: Sequence[str]) -> list[str]:
    """The bands' error columns, or none unless every band has one."""
    names = [name for column in columns if (name := BandName.parse(column))]
    spelled = {column.lower(): column for column in columns}
    found = []
    for band in bands:
        suffixed = (spelled.get(f"{band.lower()}{end}") for end in ("_err", "err", "_error"))
        name = BandName.parse(band)
        found.append((name and _error(name, names)) or next(filter(None, suffixed), ""))
    return found if all(found) else []


def counterparts(bands: Sequence[BandName], family: Family) -> dict[str, str]:
    """For each band that has one, the family's column with the same filter."""
    return {
        band.column: other.column
        for band in bands
        for other in family.bands
        if band.filter == other.filter
        and (band.instrument == other.instrument or not (band.instrument and other.instrument))
        and _alike(band, other)
    }


def reference_band(bands: Sequence[str]) -> str:
    for wanted in ("i", "r", "vis"):
        for band in bands:
            if (name := BandName.parse(band)) and name.filter == wanted:
                return band
    return bands[len(bands) // 2]


def _is_band(name: BandName, names: list[BandName]) -> bool:
    if name.is_error or _NOT_OBSERVED.search(name.stem):
        return False
    if not name.stem and not name.instrument:  # a lone b may be a latitude, and h a height
        return name.filter in OPTICAL or _error(name, names) is not None
    return name.stem in MAGNITUDES or "mag" in name.stem or "flux" in name.stem


def _rank(bands: list[BandName]) -> tuple[bool, int, int, int]:
    """Usual magnitudes, usual fluxes, then others; within each, the most optical bands."""
    stem, instrument = bands[0].stem, bands[0].instrument
    usual = [*MAGNITUDES, *FLUXES]
    tier = 0 if stem in MAGNITUDES else 1 if stem in FLUXES else 2 if "mag" in stem else 3
    place = usual.index(stem) if stem in usual else len(usual)
    if (stem, instrument) == ("mag", "lsst"):  # RAIL's own names
        place = -1
    elif stem == "cmodelmag" and bands[0].column.lower().startswith(stem):  # SDSS's, not Rubin's
        place = usual.index("petromag")
    optical = len({band.filter for band in bands} & set(OPTICAL))
    return len(bands) < FEWEST_BANDS, tier, -optical, place


def _one_case(bands: list[BandName]) -> list[BandName]:
    """Z among u, g, r, i is a redshift, and so is z among U, G, R, I."""
    letters = sorted(
        (band for band in bands if band.column.lower() in OPTICAL),
        key=lambda band: (OPTICAL.index(band.filter), not band.column.islower()),
    )
    odd = [band for band in letters if band.column.islower() != letters[0].column.islower()]
    return [band for band in bands if band not in odd]


def _distinct(bands: list[BandName]) -> list[BandName]:
    """In order of wavelength, without those whose passband an earlier one has."""
    kept: list[BandName] = []
    for band in bands:
        if band.wavelength and not any(_alike(band, other) for other in kept):
            kept.append(band)
    return sorted(kept, key=lambda band: band.wavelength or 0)


def _alike(one: BandName, other: BandName) -> bool:
    return abs((one.wavelength or 0) / (other.wavelength or 1) - 1) < SAME_PASSBAND


def _error(band: BandName, names: list[BandName]) -> str | None:
    undone = band.stem.replace("dered", "")
    stems = [band.stem, *(["modelmag"] if band.stem == "dered" else []), undone]
    own = [
        name
        for name in names
        if name.is_error and (name.filter, name.instrument) == (band.filter, band.instrument)
    ]
    # Beside the bands g, r, i, z, the redshift Z has its error too: the letter's case tells.
    own.sort(key=lambda name: band.column not in name.column.replace("err", ""))
    return next((name.column for stem in stems for name in own if name.stem == stem), None)
