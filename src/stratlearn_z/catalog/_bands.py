"""The columns that hold one table's photometry, and how they turn into clean magnitudes."""

import re
from dataclasses import dataclass, replace
from functools import partial
from itertools import repeat

import numpy as np

from stratlearn_z.base import Bools, Columns, Floats
from stratlearn_z.catalog._band_names import INVERSE_VARIANCE, plain
from stratlearn_z.catalog._dust import Dust, find_dust, wavelength_of
from stratlearn_z.catalog._markers import BEYOND_ANY_SURVEY, Markers
from stratlearn_z.catalog._photometry import Photometry
from stratlearn_z.catalog._rows import HEAD_ROWS, head, scattered
from stratlearn_z.catalog._schema import Schema
from stratlearn_z.catalog._surveys import unit_zero_point, vega_offset, zero_points
from stratlearn_z.tables import PAST_LIMIT, Table

# 1/nanomaggy^2, nJy**-2, nJy-2 and the like.
_INVERSE_SQUARE = re.compile(r"1 ?/ ?\(?\w+?\)?(\^|\*\*)?2|\w+?(\^|\*\*)?\(?-2\)?")
# Upper limits that are listed as magnitudes can be told only by their lack of an error.
STEP = 0.25  # mag; the width of the bins in which a pile is sought
FEWEST, EXCESS = 4, 4  # a pile has this many more than this many times the bright half's share
MARGIN = 0.5  # mag before a pile, since the depth varies over a field
LEAST_ERROR = 0.15  # mag; no survey lists a limit where it would measure this well
FEWEST_STRAYS = 20  # in a later target, to overrule the fit


@dataclass(frozen=True)
class Bands:
    names: list[str]  # as the table spells them
    errors: list[str]  # one for each band, or none
    markers: Markers
    zero_points: Floats | None  # None for magnitudes
    inverse_variance: Bools  # for each column of errors
    error_scale: Floats  # from each error's unit to its band's
    dust: Dust | None
    to_ab: Floats  # added to each band's magnitudes
    limits_begin: list[float] | None = None  # None for fluxes, and without errors

    @classmethod
    def of(
        cls, table: Table, names: list[str], errors: list[str], schema: Schema, start: int = 0
    ) -> "Bands":
        """`start` is the first one's place among the schema's bands and then its deep ones."""
        part, look = slice(start, start + len(names)), partial(scattered if start else head, table)
        points = zero_points(table, names, schema, look)
        units = [table.unit(name) or "" for name in errors]
        inverse = [
            bool(INVERSE_VARIANCE.search(plain(name)) or _INVERSE_SQUARE.fullmatch(unit))
            for name, unit in zip(errors, units, strict=True)
        ]
        scale = np.ones(len(errors))
        for index, unit in enumerate(units if points is not None else ()):
            own, of_band = unit_zero_point(unit), unit_zero_point(table.unit(names[index]))
            if own is not None and of_band is not None:
                scale[index] = 10 ** (0.4 * (of_band - own))
        dust = find_dust(table, names, schema, part)
        to_ab = (schema.ab_offsets or [])[part] or [
            vega_offset(name, table.unit(name), wavelength_of(name, index, schema), schema)
            if points is None
            else 0.0
            for index, name in enumerate(names, start)
        ]
        ivar = np.array(inverse, bool)
        bands = cls(names, errors, schema.markers, points, ivar, scale, dust, np.array(to_ab))
        if points is not None or not errors:
            return bands
        first = look([*names, *errors], HEAD_ROWS)
        magnitude = schema.markers.measured(bands.values(first))
        remembered = (schema.limits_begin or [])[part] or repeat(None)
        found = map(_limits_begin, magnitude.T, bands.standard_errors(first).T, remembered)
        return replace(bands, limits_begin=list(found))

    @property
    def columns(self) -> list[str]:
        return [*self.names, *self.errors, *(self.dust.columns if self.dust else ())]

    def values(self, columns: Columns) -> Floats:
        """The magnitudes or fluxes, of shape (galaxies, bands), with PAST_LIMIT for a limit."""
        values = np.column_stack([columns[name] for name in self.names])
        if self.limits_begin is not None:
            faint = (values > self.limits_begin) & (values < BEYOND_ANY_SURVEY)
            values[faint & ~(self.standard_errors(columns) > 0)] = PAST_LIMIT
        return values

    def standard_errors(self, columns: Columns) -> Floats:
        """In the units of `values`. An inverse variance w gives w^(-1/2), which is inf for 0."""
        given = np.column_stack([columns[name] for name in self.errors])
        with np.errstate(divide="ignore", invalid="ignore"):
            given[:, self.inverse_variance] = 1 / np.sqrt(given[:, self.inverse_variance])
        return given * np.where(self.inverse_variance, 1, self.error_scale)

    def photometry(self, columns: Columns) -> Photometry:
        values = self.values(columns)
        errors = self.standard_errors(columns) if self.errors else None
        extinction = self.dust.extinction(columns) if self.dust else None
        if self.to_ab.any():
            extinction = -self.to_ab if extinction is None else extinction - self.to_ab
        if self.zero_points is None:
            return Photometry.clean(values, errors, self.markers, extinction)
        points = self.zero_points if extinction is None else self.zero_points - extinction
        return Photometry.from_fluxes(values, errors, self.markers, points)

    def __str__(self) -> str:
        kind = "magnitudes"
        if self.zero_points is not None:
            points = ", ".join(dict.fromkeys(f"{point:g}" for point in self.zero_points))
            kind = f"fluxes of zero point {points}"
        if self.to_ab.any():
            kind += f" made AB by adding {', '.join(f'{value:g}' for value in self.to_ab)}"
        if self.inverse_variance.any():
            kind += " with inverse variances"
        return f"{kind}, " + (f"dereddened by {self.dust}" if self.dust else "taken as dereddened")


def _limits_begin(magnitude: Floats, error: Floats, remembered: float | None) -> float:
    """The magnitude past which a value without an error is a limit; inf if none is.

    A pile of such values at the faint end decides. Without one, it is what the fit `remembered`, or
    in a fit where the errors reach LEAST_ERROR; unless brighter values lack errors too.
    """
    known = magnitude < BEYOND_ANY_SURVEY
    magnitude, error, bare = magnitude[known], error[known], ~(error[known] > 0)
    start, strays = (np.inf, 1) if remembered is None else (remembered, FEWEST_STRAYS)
    if not bare.all():
        middle = float(np.median(magnitude[~bare]))
        step = np.ceil((magnitude - middle) / STEP).clip(0).astype(int)
        lacking, total = np.bincount(step, bare), np.bincount(step)
        if (piled := lacking > FEWEST + EXCESS * total * lacking[0] / total[0]).any():
            return min(start, middle + STEP * int(piled.argmax() - 1) - MARGIN)
        if remembered is None:
            faint = ~bare & (magnitude >= middle)
            depth = magnitude[faint] - 2.5 * np.log10(np.minimum(error[faint], 1) / LEAST_ERROR)
            start = float(np.median(depth))
    return start if np.sum(bare & (magnitude < start)) < strays else np.inf
