"""Whether a table's bands are fluxes, and their zero points. An unknown one is never guessed."""

import re

import numpy as np

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Floats
from stratlearn_z.catalog._markers import FEWEST_TO_JUDGE, look_like_magnitudes
from stratlearn_z.catalog._rows import FIRST_ROWS, Look
from stratlearn_z.catalog._schema import Schema
from stratlearn_z.catalog._surveys import JANSKY, NANOMAGGY, convention
from stratlearn_z.tables import Table

SAME_ZERO_POINT = 0.01  # mag; surveys round the jansky's 8.90007
_PREFIXES = {"nano": "n", "micro": "u", "milli": "m", "µ": "u", "μ": "u"}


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
