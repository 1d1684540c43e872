"""Galactic extinction: which columns give it, and when it must not be removed again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Columns, Floats
from stratlearn_z.catalog._band_names import BandName, find, is_dereddened
from stratlearn_z.catalog._schema import NO_DUST, Schema
from stratlearn_z.catalog._surveys import convention, extinction_coefficient
from stratlearn_z.tables import Table

# Dust maps scatter a little below zero, and no galaxy is seen through more than this.
EBV_RANGE = (-0.1, 9.0)


@dataclass(frozen=True)
class Dust:
    """Extinction from a column of E(B-V)."""

    columns: list[str]
    coefficients: Floats

    def extinction(self, columns: Columns) -> Floats:
        """A = R E(B-V) in magnitudes, of shape (galaxies, bands); NaN where it is unknown."""
        ebv = columns[self.columns[0]]
        known = (ebv > EBV_RANGE[0]) & (ebv < EBV_RANGE[1])
        return np.where(known, ebv, np.nan)[:, None] * self.coefficients

    def __str__(self) -> str:
        return f"{self.columns[0]} times {', '.join(f'{value:g}' for value in self.coefficients)}"


@dataclass(frozen=True)
class Transmission:
    """Extinction from each band's transmitted fraction, as the Legacy Surveys publish it."""

    columns: list[str]

    def extinction(self, columns: Columns) -> Floats:
        """A = -2.5 log10(T) in magnitudes, of shape (galaxies, bands); NaN where it is unknown."""
        fraction = np.column_stack([columns[name] for name in self.columns])
        return -2.5 * np.log10(np.where((fraction > 0) & (fraction <= 1), fraction, np.nan))

    def __str__(self) -> str:
        return ", ".join(self.columns)


def find_dust(table: Table, bands: list[str], schema: Schema) -> Dust | Transmission | None:
    """How to deredden these bands, or None if they are to be taken as they are."""
    left_alone = bands[0].lower() in (schema.left_alone or ())
    if schema.ebv_col == NO_DUST or all(map(is_dereddened, bands)):
        return None
    wanted = schema.ebv_col or ("" if left_alone else published_ebv(table, bands))
    if not wanted:
        return None
    if not schema.ebv_col and not schema.band_extinction and (own := _transmission(table, bands)):
        return own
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


def published_ebv(table: Table, bands: list[str]) -> str:
    """The survey's name for E(B-V), if it publishes these bands behind dust. Else empty."""
    known = convention(bands[0], table.columns)
    return known.ebv_col if known else ""


def _transmission(table: Table, bands: list[str]) -> Transmission | None:
    filters = [name.filter for band in bands if (name := BandName.parse(band))]
    found = [find(f"mw_transmission_{letter}", table.columns) for letter in filters]
    held = [column for column in found if column]
    return Transmission(held) if len(held) == len(bands) else None


def _coefficients(table: Table, bands: list[str], schema: Schema) -> Floats:
    """As given, else the survey's. A band that is already dereddened gets 0."""
    stated: Sequence[float | None] = schema.band_extinction or [
        extinction_coefficient(band, table.columns) or extinction_coefficient(own, table.columns)
        for band, own in zip(bands, schema.bands, strict=True)
    ]
    coefficients = [
        0.0 if is_dereddened(band) else value for band, value in zip(bands, stated, strict=True)
    ]
    if unknown := [band for band, value in zip(bands, coefficients, strict=True) if value is None]:
        raise StratLearnError(
            f"The extinction in {', '.join(unknown)} of {table.label} is not known from the name. "
            "Set band_extinction to each band's magnitudes of extinction per unit of E(B-V), such "
            "as 4.81, 3.64, 2.70, 2.06, 1.58 and 1.31 for Rubin's ugrizy."
        )
    return np.array(coefficients)
