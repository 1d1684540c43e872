"""Galactic extinction: which columns give it, and when it must not be removed again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Columns, Floats
from stratlearn_z.catalog._band_names import parsed
from stratlearn_z.catalog._schema import NO_DUST, Schema
from stratlearn_z.catalog._surveys import convention, extinction_coefficient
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


def find_dust(table: Table, bands: list[str], schema: Schema) -> Dust | None:
    """How to deredden these bands, or None if they are to be taken as they are."""
    left_alone = bands[0].lower() in (schema.left_alone or ())
    if schema.ebv_col == NO_DUST or all(parsed(band).is_dereddened for band in bands):
        return None
    wanted = schema.ebv_col or ("" if left_alone else convention(bands[0], table.columns).ebv_col)
    if not wanted:
        return None
    passed = [same_name(f"mw_transmission_{parsed(band).filter}", table.columns) for band in bands]
    if not schema.ebv_col and not schema.band_extinction and all(passed):
        return Dust(list(map(str, passed)))
    if column := table.match([], [wanted]).get(wanted):
        return Dust([column], _coefficients(table, bands, schema))
    if bands[0].lower() in (schema.dereddened or ()):
        raise StratLearnError(
            f"These bands are to be dereddened by the column {wanted!r}, which {table.label} "
            f"lacks. Add it, name another with ebv_col, or set ebv_col={NO_DUST} if the catalogue "
            "is already dereddened."
        )
    if schema.ebv_col and not left_alone:
        warn(f"There is no column {wanted!r} in {table.label}, so it is taken as dereddened.")
    return None


def _coefficients(table: Table, bands: list[str], schema: Schema) -> Floats:
    """As given, else the survey's. A band that is already dereddened gets 0."""
    stated: Sequence[float | None] = schema.band_extinction or [
        extinction_coefficient(band, table.columns) or extinction_coefficient(own, table.columns)
        for band, own in zip(bands, schema.bands, strict=True)
    ]
    coefficients = [
        0.0 if parsed(band).is_dereddened else value
        for band, value in zip(bands, stated, strict=True)
    ]
    if unknown := [band for band, value in zip(bands, coefficients, strict=True) if value is None]:
        raise StratLearnError(
            f"The extinction in {', '.join(unknown)} of {table.label} is not known from the name. "
            "Set band_extinction to each band's magnitudes of extinction per unit of E(B-V), such "
            "as 4.81, 3.64, 2.70, 2.06, 1.58 and 1.31 for Rubin's ugrizy."
        )
    return np.array(coefficients)
