"""Galactic extinction: which columns give it, and when it must not be removed again."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Columns, Floats
from stratlearn_z.catalog._band_names import parsed, usual_wavelengths
from stratlearn_z.catalog._schema import NO_DUST, Schema
from stratlearn_z.catalog._surveys import convention, extinction_coefficient, extinction_law
from stratlearn_z.catalog._usual_columns import same_name
from stratlearn_z.tables import Table

# Dust maps scatter a little below zero, and no galaxy is seen through more than this.
EBV_RANGE = (-0.1, 9.0)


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
        return Dust([column], _coefficients(table, bands, schema, part))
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


def _coefficients(table: Table, bands: list[str], schema: Schema, part: slice) -> Floats:
    """As given, else the survey's, else a deep band's by wavelength. A dereddened band gets 0."""
    coefficients, given = [], schema.band_extinction or []
    for index, band in enumerate(bands, part.start):
        if _is_clean(band, schema) or index < len(given):
            value: float | None = 0.0 if _is_clean(band, schema) else given[index]
        elif index < len(schema.bands):
            names = band, schema.bands[index]
            value = next(
                filter(None, (extinction_coefficient(n, table.columns) for n in names)), None
            )
        else:
            value = extinction_law(wavelength_of(band, index, schema))
        coefficients.append(value)
    if unknown := [band for band, value in zip(bands, coefficients, strict=True) if value is None]:
        raise StratLearnError(
            f"The extinction in {', '.join(unknown)} of {table.label} is not known from the name. "
            "Set band_extinction to each band's magnitudes of extinction per unit of E(B-V), such "
            "as 4.81, 3.64, 2.70, 2.06, 1.58 and 1.31 for Rubin's ugrizy."
        )
    return np.array(coefficients)
