"""Open the source and the target of a fit together, and note how their bands were read."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Ints
from stratlearn_z.catalog._band_names import parsed, usual_wavelengths
from stratlearn_z.catalog._catalog import Catalog
from stratlearn_z.catalog._cut import Cut
from stratlearn_z.catalog._matching import by_id, by_position, checked
from stratlearn_z.catalog._rows import ids_as_text, refuse_empty, sound_ids, take
from stratlearn_z.catalog._schema import NO_CUT, NO_DUST, Schema
from stratlearn_z.catalog._sky import positions
from stratlearn_z.catalog._usual_columns import id_candidates, position_columns, same_name
from stratlearn_z.tables import LsdbTable, MemoryTable, Table, count_held, open_table

log = logging.getLogger(__name__)

_LABEL_OPTIONS = ("redshift_col", "redshift_err_col", "many_band_col", "weight_col", "field_col")


def open_pair(source: Any, target: Any, schema: Schema) -> tuple[Catalog, Catalog | None]:
    """`source` and `target` are tables or paths; `target` may be None."""
    table = open_table(source, group=schema.hdf5_groupname, needs=schema.bands, label="the source")
    if isinstance(table, LsdbTable):
        table = table.in_memory()
    # A list of redshifts often calls them z, which is also a band.
    bands = [band for band in schema.bands if band.lower() != "z"]
    if target is not None and count_held(table.columns, bands) == 0:
        unlabelled = Catalog(target, schema, "the target")
        return _joined_source(table, unlabelled), unlabelled
    labelled = Catalog(table, schema, "the source", labelled=True)
    return labelled, None if target is None else Catalog(target, schema, "the target")


def fitted_schema(schema: Schema, source: Catalog, target: Catalog | None) -> Schema:
    """What the model keeps, so that later catalogues are read as these were."""
    catalogs = [source] if target is None else [source, target]
    _check_unused(schema, catalogs)
    zero_points: dict[str, float] = {}
    dereddened: set[str] = set()
    left_alone: set[str] = set()
    vega: dict[str, float] = {}
    for catalog in catalogs:
        bands = catalog.bands
        log.info(f"The bands of {catalog.label} are {bands}.")
        names = [name.lower() for name in bands.names]
        if bands.zero_points is not None:
            zero_points |= dict(zip(names, bands.zero_points.tolist(), strict=True))
        (dereddened if bands.dust else left_alone).update(names)
        for name, offset in zip(names, bands.to_ab.tolist(), strict=True):
            vega[name] = offset if vega.get(name, offset) == offset else 0  # else units decide
    return replace(
        schema,
        band_wavelengths=schema.wavelengths or usual_wavelengths(schema.target_bands or []),
        zero_points=zero_points or None,
        fitted_zero_point=schema.flux_zero_point,
        dereddened=sorted(dereddened - left_alone) or None,
        left_alone=sorted(left_alone - dereddened) or None,
        vega_offsets=None if schema.vega_offsets is None else {n: v for n, v in vega.items() if v},
        limits_begin=catalogs[-1].bands.limits_begin or source.bands.limits_begin,
    )


def _check_unused(schema: Schema, catalogs: list[Catalog]) -> None:
    """An option that applies to neither catalogue is a slip."""
    readings = [*(catalog.bands for catalog in catalogs), *catalogs[0].deep_bands]
    if schema.flux_zero_point is not None and all(b.zero_points is None for b in readings):
        raise StratLearnError(
            f"flux_zero_point={schema.flux_zero_point:g}, but the values of "
            f"{', '.join(schema.bands)} look like magnitudes. Leave flux_zero_point out, or name "
            "the fluxes in bands."
        )
    if any(bands.dust for bands in readings) or schema.ebv_col == NO_DUST:
        return
    if schema.ebv_col and all(parsed(name).is_dereddened for b in readings for name in b.names):
        warn(f"{', '.join(schema.bands)} are already dereddened, so ebv_col is not applied again.")
    elif schema.ebv_col:
        raise StratLearnError(
            f"ebv_col={schema.ebv_col!r} is in no catalogue that needs dereddening. Give the "
            "name as the table has it, or leave ebv_col out."
        )
    elif schema.band_extinction:
        raise StratLearnError("band_extinction is given without ebv_col. Name the E(B-V) column.")


def _joined_source(labels: Table, target: Catalog) -> Catalog:
    """For a source of redshifts alone: its rows that the target has, with their photometry."""
    refuse_empty(labels)
    column = same_name(target.id_column or "", labels.columns)
    borrowed, partner = _borrowed_columns(labels, target), _partners(labels, column, target)
    if not (found := partner >= 0).all():
        warn(
            f"Left out {np.sum(~found):,} of the {len(found):,} source galaxies: they are not in "
            "the target, so they have no photometry."
        )
    sound = [column] if column and sound_ids(labels, column) is not None else []
    others = [name for name in labels.columns if name not in sound]
    own = take(labels, np.flatnonzero(found), others, verbatim=sound)
    if not (column or id_candidates(labels.columns)):
        own["id"] = np.flatnonzero(found)
    rows, repeat = np.unique(partner[found], return_inverse=True)
    photometry = take(target.table, rows, borrowed, numeric=target.bands.columns)
    if not position_columns(labels.columns) and (sky := positions(target.table, rows)) is not None:
        photometry |= {"ra": sky[:, 0], "dec": sky[:, 1]}
    units = {name: labels.unit(name) for name in labels.columns}
    # The list's own z is a redshift, so the target's gives way.
    measured = target.bands.names, target.bands.errors
    apart = {name: f"{name} of the target" for part in measured for name in part if name in own}
    names, errors = ([apart.get(name, name) for name in part] for part in measured)
    own |= {apart.get(name, name): values[repeat] for name, values in photometry.items()}
    schema = replace(target.schema.renamed(names, errors), id_col=column or Schema.id_col)
    bands = replace(target.bands, names=names, errors=errors)
    table = MemoryTable(labels.label, list(own.items()), units)
    return Catalog(table, schema, labels.label, labelled=True, bands=bands)


def _borrowed_columns(labels: Table, target: Catalog) -> list[str]:
    """The target's columns that the options name. Its redshifts are never among them."""
    schema, borrowed = target.schema, set()
    lent = [name for name in target.table.columns if name != target.redshift_name]
    named = {option: [getattr(schema, option)] for option in _LABEL_OPTIONS}
    if schema.source_cut and schema.source_cut != NO_CUT:
        named["source_cut"] = Cut.parse(schema.source_cut).names
    for option, names in named.items():
        for name in (name for name in names if name and not count_held(labels.columns, [name])):
            lends = option in ("field_col", "source_cut") and count_held(lent, [name])
            holder = target.table if lends else labels  # the list lacks it, so that is an error
            borrowed.add(holder.match([name], remedy=f"It is named in {option}.")[name])
    return sorted(borrowed - set(target.bands.columns))


def _partners(labels: Table, column: str | None, target: Catalog) -> Ints:
    """The target's row for each of the list's, or -1. `column` holds the ids that both have."""
    on_sky = position_columns(target.table.columns)
    position = positions(labels, np.arange(len(labels))) if on_sky else None
    if column is not None:
        try:
            partner = by_id(ids_as_text(labels.read([column], verbatim=[column])[column]), target)
        except StratLearnError as error:
            if position is None:
                raise
            warn(f"{error} Meanwhile the galaxies are matched by position.")
        else:
            log.info(
                f"{np.sum(partner >= 0):,} redshifts find the target's photometry by {column}."
            )
            return partner if position is None else checked(partner, position, target)
    if position is None:
        raise StratLearnError(
            f"There is none of the bands {', '.join(target.bands.names)} in {labels.label}, and "
            "it shares no column of ids with the target, nor ra and dec in degrees. Give both "
            "files those, set id_col to a column that both have, or name the source's own bands "
            "with bands and the target's with target_bands."
        )
    return by_position(position, target)
