"""The columns that hold one table's photometry, and how they turn into clean magnitudes."""

import re
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd

from stratlearn_z.base import Columns, Floats
from stratlearn_z.catalog._markers import BEYOND_ANY_SURVEY, PILE_RADIUS, Markers, find_pile
from stratlearn_z.catalog._names import INVERSE_VARIANCE, plain
from stratlearn_z.catalog._photometry import Photometry
from stratlearn_z.catalog._rows import HEAD_ROWS, head, refuse_empty
from stratlearn_z.catalog._schema import Schema
from stratlearn_z.catalog._surveys import find_dust, unit_zero_point, vega_offset, zero_points
from stratlearn_z.tables import PAST_LIMIT, Table, open_table

# 1/nanomaggy^2, nJy**-2, nJy-2 and the like.
_INVERSE_SQUARE = re.compile(r"1 ?/ ?\(?\w+?\)?(\^|\*\*)?2|\w+?(\^|\*\*)?\(?-2\)?")
# Upper limits that are listed as magnitudes can be told only by their lack of an error.
BIN_WIDTH = 0.25  # mag, of the bins in which such values are counted
# A bin holds limits if it has 4 more such values than 4 times the brighter half's share would give.
EXTRA_COUNT, EXCESS_FACTOR = 4, 4
DEPTH_MARGIN = 0.5  # mag brighter than the first such bin, since the depth varies over a field
ERROR_AT_DEPTH = 0.15  # mag; no survey lists a limit where it would measure this well
FEWEST_TO_OVERRULE = 20  # brighter values without errors, for a later target to overrule the fit


class Bands:
    """The columns `names`, as the table spells them, and `errors`: one for each, or none.

    `start` is the first one's place among the schema's bands and then its deep ones.
    """

    def __init__(
        self, table: Table, names: list[str], errors: list[str], schema: Schema, start: int = 0
    ) -> None:
        part, deep = slice(start, start + len(names)), start > 0
        self.names, self.errors = names, errors
        self.markers = Markers(schema.nondetect_val, schema.nonobserved_val)
        self.zero_points = zero_points(table, names, schema, deep)  # None for magnitudes
        self.inverse_variance = np.zeros(len(errors), bool)
        self.error_scale = np.ones(len(errors))  # from each error's unit to its band's
        for index, name in enumerate(errors):
            unit = table.unit(name) or ""
            if INVERSE_VARIANCE.search(plain(name)) or _INVERSE_SQUARE.fullmatch(unit):
                self.inverse_variance[index] = True
            elif self.zero_points is not None:
                own, of_band = unit_zero_point(unit), unit_zero_point(table.unit(names[index]))
                if own is not None and of_band is not None:
                    self.error_scale[index] = 10 ** (0.4 * (of_band - own))
        self.dust = find_dust(table, names, schema, start)
        offsets = (schema.ab_offsets or [])[part] or [
            vega_offset(table, name, index, schema) if self.zero_points is None else 0.0
            for index, name in enumerate(names, start)
        ]
        self.to_ab = np.array(offsets)  # added to each band's magnitudes
        self.limits_begin: list[float] | None = None  # stays None for fluxes, and without errors
        if self.zero_points is None and errors:
            magnitude, error = self.read(head(table, [*names, *errors], HEAD_ROWS, deep=deep))
            remembered = (schema.limits_begin or [])[part] or repeat(None)
            bands = self.markers.measured(magnitude).T, np.asarray(error).T, remembered
            self.limits_begin = list(map(_limits_begin, *bands))

    @property
    def columns(self) -> list[str]:
        return [*self.names, *self.errors, *(self.dust.columns if self.dust else ())]

    def read(self, columns: Columns) -> tuple[Floats, Floats | None]:
        """The magnitudes or fluxes, with PAST_LIMIT for a limit, and their standard errors.

        Both are (galaxies, bands), with each band in one stretch of memory, where NumPy is fastest.
        """
        values = np.array([columns[name] for name in self.names]).T
        if not self.errors:
            return values, None
        errors = np.array([columns[name] for name in self.errors]).T
        errors *= self.error_scale
        with np.errstate(divide="ignore", invalid="ignore"):  # a weight of 0 is an infinite error
            errors[:, self.inverse_variance] = 1 / np.sqrt(errors[:, self.inverse_variance])
        if self.limits_begin is not None:
            faint = (values > self.limits_begin) & (values < BEYOND_ANY_SURVEY)
            np.copyto(values, PAST_LIMIT, where=faint & ~(errors > 0))
        return values, errors

    def photometry(self, values: Floats, errors: Floats | None, columns: Columns) -> Photometry:
        """From what `read` found in these `columns`, which also hold the dust."""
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
    """The magnitude past which a value without an error is an upper limit; inf if none is.

    An excess of such values at the faint end decides. Without one, it is what the fit `remembered`,
    or in a fit where the errors reach ERROR_AT_DEPTH; unless brighter values lack errors too.
    """
    known, no_error = magnitude < BEYOND_ANY_SURVEY, ~(error > 0)
    if remembered is not None and not np.any(known & no_error):
        return remembered
    magnitude, error, no_error = magnitude[known], error[known], no_error[known]
    start, too_many = (np.inf, 1) if remembered is None else (remembered, FEWEST_TO_OVERRULE)
    if not no_error.all():
        middle = float(np.median(magnitude[~no_error]))
        place = np.ceil((magnitude - middle) / BIN_WIDTH).clip(0).astype(int)
        lacking, total = np.bincount(place, no_error), np.bincount(place)
        if (excess := lacking > EXTRA_COUNT + EXCESS_FACTOR * total * lacking[0] / total[0]).any():
            return min(start, middle + BIN_WIDTH * int(excess.argmax() - 1) - DEPTH_MARGIN)
        if remembered is None:
            faint = ~no_error & (magnitude >= middle)
            depth = magnitude[faint] - 2.5 * np.log10(np.minimum(error[faint], 1) / ERROR_AT_DEPTH)
            start = float(np.median(depth))
    return start if np.sum(no_error & (magnitude < start)) < too_many else np.inf


def read_for_split(
    data: Any, band: str, group: str, markers: Markers
) -> tuple[pd.DataFrame, Floats]:
    """Every column untouched, and one band's magnitudes with NaN for its markers."""
    table = open_table(data, group=group, needs=[band])
    values = table.read([band], numeric=[band])[band]
    refuse_empty(table)
    markers.inspect(values[:, None], [band], table.label)
    # Even an undeclared marker must not set the range that magnitudes are rescaled by.
    magnitude = markers.measured(values)
    magnitude[magnitude >= BEYOND_ANY_SURVEY] = np.nan
    if pile := find_pile(magnitude[np.isfinite(magnitude)]):
        magnitude[magnitude > pile[0] - PILE_RADIUS] = np.nan
    return table.to_frame(), magnitude
