"""What a survey's names and units say of a band's zero point. An unknown one is never guessed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Floats
from stratlearn_z.catalog._band_names import EUCLID_FLUX, WAVELENGTHS, parsed, plain
from stratlearn_z.catalog._markers import FEWEST_TO_JUDGE, look_like_magnitudes
from stratlearn_z.catalog._rows import FIRST_ROWS, Look
from stratlearn_z.catalog._schema import Schema
from stratlearn_z.tables import Table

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


def zero_points(table: Table, bands: list[str], schema: Schema, look: Look) -> Floats | None:
    """Each band's AB zero point, or None for magnitudes."""
    found = [_zero_point(table, band, schema) for band in bands]
    if all(value is None for value in found) or _hold_magnitudes(bands, schema, look):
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
    from astropy import units  # slow to import

    for word, letter in _PREFIXES.items():
        text = re.sub(f"{word}[ -]?", letter, text, flags=re.IGNORECASE)
    text = re.sub("janskys?|janskies|jy", "Jy", text, flags=re.IGNORECASE)
    for spelling in ("generic", "cds"):
        parsed = units.Unit(text, format=spelling, parse_strict="silent")
        if parsed.is_equivalent(units.Jy):
            return round(JANSKY - 2.5 * float(np.log10(parsed.to(units.Jy))), 6)
    return None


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


def _hold_magnitudes(bands: list[str], schema: Schema, look: Look) -> bool:
    """One of the two catalogues may hold magnitudes, and a column may be converted in place."""
    if bands[0].lower() in (schema.zero_points or {}):
        return False
    first = look(bands, FIRST_ROWS)
    if "mag" not in bands[0].lower() and len(first[bands[0]]) < FEWEST_TO_JUDGE:
        return False
    return look_like_magnitudes(np.concatenate(list(first.values())))


def vega_offset(band: str, unit: str | None, wavelength: float | None, schema: Schema) -> float:
    """By the column's unit, else as the fit read a column of this name, else by the name."""
    unit, name = (unit or "").lower(), plain(band)
    if schema.vega_offsets is None or _AB.search(f"{unit} {band.lower()}"):
        return 0.0
    if band.lower() in schema.vega_offsets:
        return schema.vega_offsets[band.lower()]
    if "vega" not in unit and not _VEGA.search(name):
        return 0.0
    if wavelength is None:
        raise StratLearnError(
            f"{band} is a Vega magnitude, but its filter is not known. Set ab_offsets to what must "
            "be added to each band to make it AB."
        )
    known = np.array([(WAVELENGTHS[letter], offset) for letter, offset in VEGA_TO_AB.items()])
    return round(float(np.interp(wavelength, *known.T)), 3)
