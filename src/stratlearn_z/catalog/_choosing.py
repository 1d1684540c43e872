"""Complete a schema from the columns that a source and a target hold."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from stratlearn_z._errors import StratLearnError, log, warn
from stratlearn_z.catalog._leftovers import tell_unused, with_deep_bands
from stratlearn_z.catalog._names import id_candidates, parsed, redshift_candidates, same_name
from stratlearn_z.catalog._recognise import FEWEST_BANDS, counterparts, error_columns, families
from stratlearn_z.catalog._rows import sound_ids
from stratlearn_z.catalog._schema import Schema
from stratlearn_z.tables import Table, count_held, plain_name

MANY_BAND = "redshift_manyband"  # as DESC's data challenges call it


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


def choose_id(table: Table, partner: Table | None = None) -> str | None:
    """The safest usual column of ids that does not repeat, and that a `partner` has too."""
    usual = id_candidates(table.columns)
    shared = [name for name in usual if partner is not None and same_name(name, partner.columns)]
    ids = {name: sound_ids(table, name) for name in shared or usual}
    sound = {name: own.astype(str) for name, own in ids.items() if own is not None}
    if chosen := next((name for name, own in sound.items() if len(set(own)) == len(own)), None):
        return chosen
    if first := next(iter(sound), None):
        warn(
            f"The ids in {first} of {table.label} repeat, so they do not tell its galaxies "
            "apart. Name a better column with id_col, or match the estimates by their rows' order."
        )
    return first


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


def translated(bands: list[str], columns: Sequence[str]) -> list[str] | None:
    """The same filters under these columns' names, if they are all there."""
    for family in families(columns):
        if len(pairs := counterparts(list(map(parsed, bands)), family)) == len(bands):
            return list(pairs.values())
    return None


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
