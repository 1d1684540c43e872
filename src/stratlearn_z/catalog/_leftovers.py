"""The photometry that recognition did not choose: deep bands, and what the user should hear of."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stratlearn_z._errors import log, warn
from stratlearn_z.catalog._catalog import Catalog
from stratlearn_z.catalog._markers import is_blank, look_like_magnitudes
from stratlearn_z.catalog._names import BandName, parsed
from stratlearn_z.catalog._recognise import colour_rank, one_per_passband, paired_errors
from stratlearn_z.catalog._rows import HEAD_ROWS, draw_rows, some_values
from stratlearn_z.catalog._schema import Schema
from stratlearn_z.catalog._source import MIN_SOURCE, all_redshifts, passing_cut
from stratlearn_z.catalog._surveys import stated_zero_point
from stratlearn_z.tables import Table, count_held

FEWEST_UNLABELLED = 0.1  # of the source's rows; fewer do not repay a second fit
LEAST_CORRELATION = 0.85  # of ranks, with a band; only photometry and its errors reach it
MOST_COLUMNS = 200  # whose values are read


def with_deep_bands(schema: Schema, source: Table, target: Table) -> Schema:
    """With the source's best column for each filter that the target lacks, if they can help."""
    errors, stem = paired_errors(source.columns), parsed(schema.bands[0]).stem
    known = [*map(parsed, schema.bands), *_named_as_bands(target, schema.as_target().bands)]
    named = _named_as_bands(source, schema.bands)
    further = [band for band in named if not any(map(band.same_passband, known))]
    if not further:
        return schema
    catalog = Catalog(source, schema, source.label, labelled=True)
    rows = np.flatnonzero(np.isfinite(all_redshifts(catalog)) & passing_cut(catalog))
    if len(source) - len(rows) < max(MIN_SOURCE, FEWEST_UNLABELLED * len(source)):
        return schema
    rows = rows[draw_rows(len(rows), HEAD_ROWS, np.random.default_rng(0))]
    values, usable = some_values(source, [band.column for band in further], rows), []
    for band in sorted(further, key=lambda band: (band.stem != stem, colour_rank(band))):
        own = values[band.column]
        fluxes = {schema.flux_zero_point, stated_zero_point(source, band.column)} != {None}
        # A lone y or z may be a pixel or a redshift.
        readable = look_like_magnitudes(own) or (fluxes and len(band.column) > 1)
        if readable and len(np.unique(own)) > MIN_SOURCE:
            usable.append(band)
    names = [band.column for band in one_per_passband(usable)]
    paired = [name for name in names if name in errors]
    deep_errors = [errors[name] for name in paired] or None
    return replace(schema, deep_bands=paired or names or None, deep_err_bands=deep_errors)


def tell_unused(schema: Schema, source: Table, target: Table, *, aloud: bool) -> None:
    own, theirs = _unused(source, schema), _unused(target, schema.as_target())
    places = {
        "in both files": [name for name in own if name in theirs],
        "in the source alone": [name for name in own if name not in theirs],
        "in the target alone": [name for name in theirs if name not in own],
    }
    if listed := [f"{place}, {', '.join(names[:30])}" for place, names in places.items() if names]:
        (warn if aloud else log.info)(
            f"Some columns look like photometry, but are not used: {'; '.join(listed)}. To use "
            "them, set bands and err_bands, and target_bands if the target's names differ. Nothing "
            "is gained from a band that only the source has, unless it is among deep_bands and "
            "many of the source's galaxies have no redshift."
        )


def _named_as_bands(table: Table, bands: list[str]) -> list[BandName]:
    """The columns that have a known filter, and are named as a brightness or as the `bands` are."""
    stem = parsed(bands[0]).stem
    return [
        name
        for name in map(parsed, table.columns)
        if name.wavelength and not name.is_error and name.is_observed
        if name.stem != name.aperture or name.stem == stem
    ]


def _unused(table: Table, schema: Schema) -> list[str]:
    """Columns that are named as bands, or rise and fall with one, but no band's other aperture."""
    if count_held(table.columns, schema.bands) < len(schema.bands) or len(table) < MIN_SOURCE:
        return []
    bands = list(table.match(schema.bands).values())
    used = [*bands, *schema.err_bands, *schema.label_columns, *(schema.deep_bands or ())]
    known = [parsed(name) for name in (*bands, *(schema.deep_bands or ()))]
    others = [
        name.column
        for name in map(parsed, table.columns)
        if not count_held(used, [name.column]) and name.is_observed
        if (name.is_error and not schema.err_bands)
        or not (name.is_error or any(map(name.same_passband, known)))
    ][:MOST_COLUMNS]
    values = some_values(table, [*bands, *others])
    measured = {name: pd.Series(own).mask(is_blank(own)) for name, own in values.items()}
    ranks = pd.DataFrame(measured).rank()
    correlation = ranks.corr(min_periods=MIN_SOURCE)[bands].abs().max(axis=1)
    named = {
        band.column
        for band in _named_as_bands(table, bands)
        if len(band.column) > 1 or look_like_magnitudes(values.get(band.column, np.empty(0)))
    }
    return [
        name
        for name in others
        if ranks[name].nunique() > MIN_SOURCE
        if name in named or correlation[name] > LEAST_CORRELATION
    ]
