"""Complete a schema from the columns that a source and a target hold, and say what is left."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stratlearn_z._errors import StratLearnError, log, warn
from stratlearn_z.catalog._catalog import Catalog
from stratlearn_z.catalog._markers import is_blank, look_like_magnitudes
from stratlearn_z.catalog._names import BandName, parsed, redshift_candidates, same_name
from stratlearn_z.catalog._recognise import (
    FEWEST_BANDS,
    colour_rank,
    counterparts,
    error_columns,
    families,
    one_per_passband,
    paired_errors,
    translated,
)
from stratlearn_z.catalog._rows import HEAD_ROWS, choose_id, draw_rows, some_values
from stratlearn_z.catalog._schema import Schema
from stratlearn_z.catalog._source import MIN_SOURCE, all_redshifts, passing_cut
from stratlearn_z.catalog._surveys import stated_zero_point
from stratlearn_z.tables import Table, count_held, plain_name

MANY_BAND = "redshift_manyband"  # as DESC's data challenges call it
FEWEST_UNLABELLED = 0.1  # of the source's rows; fewer do not repay a second fit
LEAST_CORRELATION = 0.85  # of ranks, with a band; only photometry and its errors reach it
MOST_COLUMNS = 200  # whose values are read


def choose_schema(source: Table, target: Table, given: dict[str, Any]) -> Schema:
    """`given` holds the fields of `Schema` that the user set. The others are recognised."""
    try:
        return _schema(source, target, given)
    except StratLearnError as error:
        own, theirs = (redshift_candidates(table.columns, []) for table in (source, target))
        if own or not theirs or count_held(source.columns, [given.get("redshift_col", "")]):
            raise
        raise StratLearnError(
            f"Are the files swapped? The source, which has the redshifts, comes first, but only "
            f"{target.label} has {theirs[0]}. If not: {error}"
        ) from None


def _schema(source: Table, target: Table, given: dict[str, Any]) -> Schema:
    named = [given.get(option) for option in ("redshift_col", "id_col")]
    columns = [column for column in source.columns if column not in named]
    bands, theirs = _bands(columns, source, target, given)
    joined = count_held(columns, bands) < min(2, len(bands))
    errors = given.get("err_bands", error_columns(bands, target.columns if joined else columns))
    if theirs != bands:
        their_errors = error_columns(theirs, target.columns) if errors else []
    elif "err_bands" in given or count_held(target.columns, errors) == len(errors):
        their_errors = errors
    else:
        their_errors = error_columns(bands, target.columns)
    their_errors = given.get("target_err_bands", their_errors)
    if not their_errors and not {"err_bands", "target_err_bands"} & set(given):
        errors = []
    if "id_col" in given:
        target.match([given["id_col"]])
    taken = [] if joined else list(source.match(bands).values())
    chosen = {
        "bands": bands,
        "err_bands": errors,
        "target_bands": None if theirs == bands else theirs,
        "target_err_bands": None if their_errors == errors else their_errors,
        "ref_band": _reference_band(bands),
        "redshift_col": given.get("redshift_col") or _redshift(source, taken),
        "id_col": given.get("id_col") or choose_id(target, source if joined else None),
        "many_band_col": None if "redshift_col" in given else same_name(MANY_BAND, columns),
        "vega_offsets": {},
    }
    schema = Schema(**{name: value for name, value in chosen.items() if value is not None} | given)
    if "deep_bands" not in given and not joined:
        schema = with_deep_bands(schema, source, target)
    elif schema.deep_bands and "deep_err_bands" not in given:
        schema = replace(schema, deep_err_bands=error_columns(schema.deep_bands, columns) or None)
    chose_bands = not {"bands", "target_bands", "deep_bands"} & set(given)
    tell_unused(schema, source, target, aloud=chose_bands)
    return schema


def _reference_band(bands: list[str]) -> str:
    named = {parsed(band).letter: band for band in reversed(bands)}
    usual = (named[wanted] for wanted in ("i", "r", "vis") if wanted in named)
    return next(usual, bands[len(bands) // 2])


def _bands(
    columns: list[str], source: Table, target: Table, given: dict[str, Any]
) -> tuple[list[str], list[str]]:
    """The source's bands among its `columns`, and the target's. A list takes the target's."""
    own, theirs = given.get("bands"), given.get("target_bands")
    if own and (theirs or count_held(target.columns, own) > 1):
        return own, theirs or own
    if own:
        return own, translated(own, target.columns) or own
    if theirs:
        return translated(theirs, columns) or theirs, theirs
    find = partial(families, fluxes="flux_zero_point" in given)
    held = set(map(plain_name, target.columns))
    shared = find([name for name in columns if plain_name(name) in held], [source, target])
    in_source = [] if shared else find(columns, [source])
    in_target = [] if shared else find(target.columns, [target])
    if found := shared or ([] if in_source else in_target):
        best, *others = ([band.column for band in family] for family in found)
        if others:
            log.info(
                f"{best[0]} and its like are chosen for their colours, over "
                f"{', '.join(other[0] for other in others)}. Name other bands with --bands."
            )
        return best, best
    for family in in_source:
        # The same kind of measurement first: a cross-match may have added to its name.
        for other in sorted(in_target, key=lambda other: family[0].aperture not in other[0].stem):
            if len(pairs := counterparts(family, other)) >= FEWEST_BANDS:
                return list(pairs), list(pairs.values())
    raise StratLearnError(
        "No usual set of magnitudes or fluxes is in both files. Name them with --bands a,b,c, and "
        f"the target's with --target-bands if they differ. The source has {_listed(columns)}; the "
        f"target has {_listed(target.columns)}."
    )


def _redshift(source: Table, taken: list[str]) -> str:
    if not (candidates := redshift_candidates(source.columns, taken)):
        raise StratLearnError(
            "No usual name for true redshifts is in the source. Name the column with "
            f"--redshift-col. The source has {_listed(source.columns)}."
        )
    if len(candidates) > 1:
        warn(
            f"{' or '.join(candidates)} could each be the source's true redshift. "
            f"{candidates[0]} is used, as the safer name; set redshift_col to choose."
        )
    return candidates[0]


def _listed(columns: Sequence[str]) -> str:
    return ", ".join(columns[:30]) + (f" and {len(columns) - 30} more" if len(columns) > 30 else "")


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
