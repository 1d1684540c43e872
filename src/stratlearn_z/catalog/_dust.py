"""Galactic extinction: which columns give it, and when it must not be removed again."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Columns, Floats
from stratlearn_z.catalog._band_names import WAVELENGTHS, parsed, usual_wavelengths
from stratlearn_z.catalog._schema import NO_DUST, Schema
from stratlearn_z.catalog._surveys import convention
from stratlearn_z.catalog._usual_columns import same_name
from stratlearn_z.tables import Table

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
class Dust:
    """A column of E(B-V) with each band's coefficient, or else each band's transmitted fraction."""

    columns: list[str]
    coefficients: Floats | None = None

    def extinction(self, columns: Columns) -> Floats:
        """A = R E(B-V), or -2.5 log10(T), of shape (galaxies, bands); NaN where it is unknown."""
        given = np.column_stack([columns[name] for name in self.columns])
        if self.coefficients is None:
            return -2.5 * np.log10(np.where((given > 0) & (given <= 1), given, np.nan))
        known = (given > EBV_RANGE[0]) & (given < EBV_RANGE[1])
        return np.where(known, given, np.nan) * self.coefficients

    def __str__(self) -> str:
        if self.coefficients is None:
            return ", ".join(self.columns)
        return f"{self.columns[0]} times {', '.join(f'{value:g}' for value in self.coefficients)}"


def find_dust(table: Table, bands: list[str], schema: Schema, part: slice) -> Dust | None:
    """How to deredden these bands, which are `part` of the schema's; None to leave them alone."""
    left_alone = bands[0].lower() in (schema.left_alone or ())
    if schema.ebv_col == NO_DUST or all(_is_clean(band, schema) for band in bands):
        return None
    wanted = schema.ebv_col or ("" if left_alone else convention(bands[0], table.columns).ebv_col)
    if not wanted:
        return None
    passed = [same_name(f"mw_transmission_{parsed(band).filter}", table.columns) for band in bands]
    if not schema.ebv_col and not schema.band_extinction and all(passed):
        return Dust(list(map(str, passed)))
    if column := table.match([], [wanted]).get(wanted):
        coefficients = [_coefficient(table, b, n, schema) for n, b in enumerate(bands, part.start)]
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
    if schema.ebv_col and not left_alone and part.start == 0:
        warn(f"There is no column {wanted!r} in {table.label}, so it is taken as dereddened.")
    return None


def wavelength_of(band: str, index: int, schema: Schema) -> float | None:
    """In nm. `index` counts the schema's bands, and then its deep ones."""
    wide = schema.wavelengths or usual_wavelengths(schema.target_bands or [])
    given = [*(wide or [0] * len(schema.bands)), *(schema.deep_band_wavelengths or ())]
    return next(iter(given[index:]), 0) or parsed(band).wavelength


def _is_clean(band: str, schema: Schema) -> bool:
    """What the user states wins over a guess, but not in a model of 0.3, which has no Vega."""
    stated = schema.ebv_col and schema.band_extinction and schema.vega_offsets is not None
    return parsed(band).is_surely_dereddened if stated else parsed(band).is_dereddened


def _coefficient(table: Table, band: str, index: int, schema: Schema) -> float | None:
    """As given, else the survey's, else a deep band's by wavelength. A dereddened band gets 0."""
    if _is_clean(band, schema):
        return 0.0
    if index < len(given := schema.band_extinction or []):
        return given[index]
    if index < len(schema.bands):
        surveys = {n: convention(n, table.columns).survey for n in (band, schema.bands[index])}
        usual = (EXTINCTION.get(survey, {}).get(parsed(n).filter) for n, survey in surveys.items())
        return next(filter(None, usual), None)
    # The Legacy Surveys' coefficients, joined by power laws.
    law = np.log([(WAVELENGTHS[letter], value) for letter, value in EXTINCTION["legacy"].items()])
    wavelength = wavelength_of(band, index, schema)
    return float(np.exp(np.interp(np.log(wavelength), *law.T))) if wavelength else None
