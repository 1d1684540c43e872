"""What a survey's names and units say of a band: its zero point, Vega or AB, and its dust."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Columns, Floats
from stratlearn_z.catalog._markers import FEWEST_TO_JUDGE, look_like_magnitudes
from stratlearn_z.catalog._names import EUCLID_FLUX, WAVELENGTHS, parsed, plain, same_name
from stratlearn_z.catalog._rows import head
from stratlearn_z.catalog._schema import NO_DUST, Schema
from stratlearn_z.tables import Table, unit_ratio

# AB zero points: m = 8.9 - 2.5 log10(flux in Jy), and a nanomaggy is 22.5 by definition.
JANSKY = 8.9
MICROJANSKY, NANOJANSKY, NANOMAGGY = 23.9, 31.4, 22.5
SAME_ZERO_POINT = 0.01  # mag; surveys round the jansky's 8.90007
_PREFIXES = {"nano": "n", "micro": "u", "milli": "m", "µ": "u", "μ": "u"}
# m_AB - m_Vega, from Blanton & Roweis (2007, AJ 133, 734) and WISE's explanatory supplement.
# Other filters are interpolated in wavelength, which is good to about 0.1 mag.
VEGA_TO_AB = {
    "u": 0.91, "b": -0.09, "g": -0.08, "v": 0.02, "r": 0.16, "i": 0.37, "z": 0.54,
    "j": 0.91, "h": 1.39, "ks": 1.85, "w1": 2.699, "w2": 3.339, "w3": 5.174, "w4": 6.620,
}  # fmt: skip
# As WISE, 2MASS and VizieR name them. A plain Jmag or mag_w1 is as often AB.
_VEGA = re.compile(r"vega|2mass|twomass|(?<![a-z])(w[1-4](g?mag|mpro)|[jhk]_m(?![a-z]))")
_AB = re.compile(r"(?<![a-z])(mag)?ab(mag)?(?![a-z])")
# Dust maps scatter a little below zero, and no galaxy is seen through more than this.
EBV_RANGE = (-0.1, 9.0)
# Each band's extinction per unit of Schlegel et al.'s (1998) E(B-V), as its survey applies it.
# The Legacy Surveys' are from their catalogues' description, SDSS's from Schlafly and Finkbeiner
# (2011), and HSC's from the configuration of its pipeline.
EXTINCTION = {
    "lsst": {"u": 4.81, "g": 3.64, "r": 2.70, "i": 2.06, "z": 1.58, "y": 1.31},
    "legacy": {
        "u": 3.995, "g": 3.214, "r": 2.165, "i": 1.592, "z": 1.211, "y": 1.064,
        "w1": 0.184, "w2": 0.113,
    },
    "des": {"g": 3.186, "r": 2.140, "i": 1.569, "z": 1.196, "y": 1.048},
    "sdss": {"u": 4.239, "g": 3.303, "r": 2.285, "i": 1.698, "z": 1.263},
    "hsc": {"g": 3.240, "r": 2.276, "i": 1.633, "z": 1.263, "y": 1.075},
}  # fmt: skip


@dataclass(frozen=True)
class Convention:
    survey: str
    band: str  # a pattern for the band's name in lower case, with {} for the filter
    zero_point: float | None = None  # for fluxes
    beside: str = ""  # a column that must be there too, since the band's name proves little
    ebv_col: str = ""  # where the survey publishes these fluxes behind dust, and E(B-V) with them


_RUBIN = r"(gaap(\dp\d|psf|optimal)|(free_)?(cmodel|psf)|kron|sersic|ap\d\d|calib)"
CONVENTIONS = (
    Convention("lsst", rf"{{}}_{_RUBIN}flux", NANOJANSKY, ebv_col="ebv"),
    Convention("lsst", rf"{{}}_{_RUBIN}mag"),
    Convention("legacy", "flux_{}", NANOMAGGY, beside="flux_ivar_{}", ebv_col="ebv"),
    Convention("sdss", "(c?model|petro|psf)flux_{}", NANOMAGGY, beside="modelfluxivar_{}"),
    Convention("sdss", "(c?model|petro)mag_{}"),
    Convention("des", "(bdf|sof_cm|mof_cm|wavg)_mag(_psf)?_{}"),
    Convention("hsc", "{}_(cmodel|psfflux|kronflux|convolvedflux_\\w+)_(mag|flux)"),
)


def convention(band: str, columns: Sequence[str]) -> Convention:
    """The convention that a band follows, in a table with these columns."""
    if EUCLID_FLUX.fullmatch((name := parsed(band)).stem):
        return Convention("euclid", band, MICROJANSKY)
    for known in CONVENTIONS:
        named = re.fullmatch(known.band.format(name.filter), band.lower())
        if named and known.beside.format(name.filter) in ("", *map(str.lower, columns)):
            return known
    return Convention(name.instrument, band)


def zero_points(table: Table, bands: list[str], schema: Schema, deep: bool) -> Floats | None:
    """Each band's AB zero point, or None for magnitudes. An unknown one is never guessed."""
    found = [_zero_point(table, band, schema) for band in bands]
    if all(value is None for value in found):
        return None
    # One of the two catalogues may hold magnitudes, and a column may be converted in place.
    if bands[0].lower() not in (schema.zero_points or {}):
        first = head(table, bands, deep=deep)
        telling = "mag" in bands[0].lower() or len(first[bands[0]]) >= FEWEST_TO_JUDGE
        if telling and look_like_magnitudes(np.concatenate(list(first.values()))):
            return None
    if unknown := [band for band, value in zip(bands, found, strict=True) if value is None]:
        raise StratLearnError(
            f"In {table.label}, some bands are fluxes, but no zero point is known for "
            f"{', '.join(unknown)}. Name only fluxes or only magnitudes in bands, and give "
            "flux_zero_point for fluxes."
        )
    return np.array(found)


def stated_zero_point(table: Table, band: str) -> float | None:
    """By the column's unit, else by its name."""
    declared = unit_zero_point(table.unit(band))
    return convention(band, table.columns).zero_point if declared is None else declared


def unit_zero_point(unit: str | None) -> float | None:
    """The AB magnitude of one of this unit, or None if it is no flux density."""
    text = (unit or "").strip().strip("[]")
    if maggies := re.fullmatch(r"(nano|n)?[ _-]?(magg(y|ie|ies)|mgy|mgies)", text.lower()):
        return NANOMAGGY if maggies[1] else 0.0
    if not text or "mag" in text.lower():
        return None
    for word, letter in _PREFIXES.items():
        text = re.sub(f"{word}[ -]?", letter, text, flags=re.IGNORECASE)
    janskys = unit_ratio(re.sub("janskys?|janskies|jy", "Jy", text, flags=re.IGNORECASE), "Jy")
    return round(JANSKY - 2.5 * float(np.log10(janskys)), 6) if janskys else None


def _zero_point(table: Table, band: str, schema: Schema) -> float | None:
    """What the user says now, else the column's unit, the fit's reading, and the band's name."""
    given, declared = schema.flux_zero_point, unit_zero_point(table.unit(band))
    if given is not None and given != schema.fitted_zero_point:
        if declared is not None and abs(declared - given) > SAME_ZERO_POINT:
            warn(
                f"{band} in {table.label} has the unit {table.unit(band)}, whose zero point is "
                f"{declared:.2f}, but flux_zero_point={given:g} is used. Leave that option out "
                "unless the unit is wrong."
            )
        return given
    if declared is None and band.lower() in (schema.zero_points or {}):
        return (schema.zero_points or {})[band.lower()]
    return given if (stated := stated_zero_point(table, band)) is None else stated


def vega_offset(table: Table, band: str, index: int, schema: Schema) -> float:
    """By the column's unit, else as the fit read a column of this name, else by the name."""
    unit, name = (table.unit(band) or "").lower(), plain(band)
    if schema.vega_offsets is None or _AB.search(f"{unit} {band.lower()}"):
        return 0.0
    if band.lower() in schema.vega_offsets:
        return schema.vega_offsets[band.lower()]
    if "vega" not in unit and not _VEGA.search(name):
        return 0.0
    if (wavelength := schema.wavelength_of(band, index)) is None:
        raise StratLearnError(
            f"{band} is a Vega magnitude, but its filter is not known. Set ab_offsets to what must "
            "be added to each band to make it AB."
        )
    known = np.array([(WAVELENGTHS[letter], offset) for letter, offset in VEGA_TO_AB.items()])
    return round(float(np.interp(wavelength, *known.T)), 3)


@dataclass(frozen=True)
class Dust:
    """A column of E(B-V) with each band's coefficient, or else each band's transmitted fraction."""

    columns: list[str]
    coefficients: Floats | None = None

    def extinction(self, columns: Columns) -> Floats:
        """A = R E(B-V), or -2.5 log10(T), of shape (galaxies, bands); NaN where it is unknown."""
        given = np.array([columns[name] for name in self.columns])
        if self.coefficients is None:
            return -2.5 * np.log10(np.where((given > 0) & (given <= 1), given, np.nan)).T
        known = (given > EBV_RANGE[0]) & (given < EBV_RANGE[1])
        return np.outer(self.coefficients, np.where(known, given, np.nan)).T

    def __str__(self) -> str:
        if self.coefficients is None:
            return ", ".join(self.columns)
        return f"{self.columns[0]} times {', '.join(f'{value:g}' for value in self.coefficients)}"


def find_dust(table: Table, bands: list[str], schema: Schema, start: int) -> Dust | None:
    """How to deredden these bands, the schema's from `start` on; None to leave them alone."""
    left_alone = bands[0].lower() in (schema.left_alone or ())
    if schema.ebv_col == NO_DUST or all(_is_dereddened(band, schema) for band in bands):
        return None
    wanted = schema.ebv_col or ("" if left_alone else convention(bands[0], table.columns).ebv_col)
    if not wanted:
        return None
    passed = [same_name(f"mw_transmission_{parsed(band).filter}", table.columns) for band in bands]
    if not schema.ebv_col and not schema.band_extinction and all(passed):
        return Dust(list(map(str, passed)))
    if column := table.match([], [wanted]).get(wanted):
        coefficients = [_coefficient(table, b, n, schema) for n, b in enumerate(bands, start)]
        if unknown := [b for b, value in zip(bands, coefficients, strict=True) if value is None]:
            raise StratLearnError(
                f"The extinction in {', '.join(unknown)} of {table.label} is not known from the "
                "name. Set band_extinction to each band's magnitudes of extinction per unit of "
                "E(B-V), such as 4.81, 3.64, 2.70, 2.06, 1.58 and 1.31 for Rubin's ugrizy."
            )
        return Dust([column], np.array(coefficients))
    if bands[0].lower() in (schema.dereddened or ()):
        raise StratLearnError(
            f"These bands are to be dereddened by the column {wanted!r}, which {table.label} "
            f"lacks. Add it, name another with ebv_col, or set ebv_col={NO_DUST} if the catalogue "
            "is already dereddened."
        )
    if schema.ebv_col and not left_alone and start == 0:
        warn(f"There is no column {wanted!r} in {table.label}, so it is taken as dereddened.")
    return None


def _is_dereddened(band: str, schema: Schema) -> bool:
    """What the user states wins over a guess, but not in a model of 0.3, which has no Vega."""
    stated = schema.ebv_col and schema.band_extinction and schema.vega_offsets is not None
    return parsed(band).is_surely_dereddened if stated else parsed(band).is_dereddened


def _coefficient(table: Table, band: str, index: int, schema: Schema) -> float | None:
    """As given, else the survey's, else a deep band's by wavelength. A dereddened band gets 0."""
    if _is_dereddened(band, schema):
        return 0.0
    if index < len(given := schema.band_extinction or []):
        return given[index]
    if index < len(schema.bands):
        surveys = {n: convention(n, table.columns).survey for n in (band, schema.bands[index])}
        usual = (EXTINCTION.get(survey, {}).get(parsed(n).filter) for n, survey in surveys.items())
        return next(filter(None, usual), None)
    # The Legacy Surveys' coefficients, joined by power laws.
    law = np.log([(WAVELENGTHS[letter], value) for letter, value in EXTINCTION["legacy"].items()])
    wavelength = schema.wavelength_of(band, index)
    return float(np.exp(np.interp(np.log(wavelength), *law.T))) if wavelength else None
