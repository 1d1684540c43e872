"""A source that is only redshifts, with ids or positions, takes its photometry from the target."""

import logging
from dataclasses import replace

import numpy as np

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Ints
from stratlearn_z.catalog._catalog import Catalog, refuse_empty
from stratlearn_z.catalog._cut import Cut
from stratlearn_z.catalog._ids import first_ids, ids_as_text
from stratlearn_z.catalog._matching import by_id, by_position, checked
from stratlearn_z.catalog._rows import take
from stratlearn_z.catalog._schema import NO_CUT, Schema
from stratlearn_z.catalog._sky import positions
from stratlearn_z.catalog._usual_columns import id_candidates, position_columns, same_name
from stratlearn_z.tables import MemoryTable, Table, count_held, missing_column

log = logging.getLogger(__name__)

_LABEL_OPTIONS = ("redshift_col", "redshift_err_col", "many_band_col", "weight_col", "field_col")


def joined_source(labels: Table, target: Catalog) -> Catalog:
    """The rows of `labels` that are found in the target, with the target's photometry."""
    refuse_empty(labels)
    column = same_name(target.id_column or "", labels.columns)
    borrowed, partner = _borrowed_columns(labels, target), _partners(labels, column, target)
    if not (found := partner >= 0).all():
        warn(
            f"Left out {np.sum(~found):,} of the {len(found):,} source galaxies: they are not in "
            "the target, so they have no photometry."
        )
    sound = [column] if column and first_ids(labels, column) is not None else []
    own = take(
        labels, np.flatnonzero(found), [n for n in labels.columns if n not in sound], verbatim=sound
    )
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
            if option not in ("field_col", "source_cut") or not count_held(lent, [name]):
                missing = missing_column(name, labels.columns, labels.label)
                raise StratLearnError(f"{missing} It is named in {option}.")
            borrowed.add(target.table.match([name])[name])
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
