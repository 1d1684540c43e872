"""A source that is only ids and redshifts takes its photometry from the target."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Ints
from stratlearn_z.catalog._catalog import Catalog, refuse_empty
from stratlearn_z.catalog._cut import Cut
from stratlearn_z.catalog._ids import ids_as_text
from stratlearn_z.catalog._rows import SCAN_ROWS, take
from stratlearn_z.catalog._schema import NO_CUT
from stratlearn_z.catalog._sky import positions
from stratlearn_z.catalog._usual_columns import position_columns, same_name
from stratlearn_z.tables import Table, count_held, missing_column

log = logging.getLogger(__name__)

_LABEL_OPTIONS = ("redshift_col", "redshift_err_col", "many_band_col", "weight_col", "field_col")


def joined_source(labels: Table, target: Catalog) -> Catalog:
    """The rows of `labels` whose ids are in the target, with the target's photometry."""
    refuse_empty(labels)
    column = same_name(target.id_column or "", labels.columns)
    if target.id_column is None or column is None:
        raise StratLearnError(
            f"There is none of the bands {', '.join(target.bands.names)} in {labels.label}, and "
            "it shares no column of ids with the target. Name its own bands with bands and the "
            "target's with target_bands, or set id_col to a column that both have."
        )
    borrowed = _borrowed_columns(labels, target)
    own = labels.read(verbatim=[column])
    partner = _partners(own[column], target)
    found = partner >= 0
    if not found.any():
        raise StratLearnError(
            f"No {column} of {labels.label} is in {target.label}, so the redshifts have no "
            "photometry. Set id_col to the ids that both share."
        )
    if not found.all():
        warn(
            f"Left out {np.sum(~found):,} of the {len(found):,} source galaxies: their {column} "
            "is not in the target, so they have no photometry."
        )
    log.info(f"Joined {found.sum():,} redshifts to the target's photometry by {column}.")
    rows, repeat = np.unique(partner[found], return_inverse=True)
    photometry = take(target.table, rows, borrowed, numeric=target.bands.columns)
    if not position_columns(labels.columns) and (sky := positions(target.table, rows)) is not None:
        photometry |= {"ra": sky[:, 0], "dec": sky[:, 1]}
    columns = {name: values[found] for name, values in own.items()}
    # The list's own z is a redshift, so the target's gives way.
    measured = target.bands.names, target.bands.errors
    apart = {name: f"{name} of the target" for part in measured for name in part if name in own}
    names, errors = ([apart.get(name, name) for name in part] for part in measured)
    columns |= {apart.get(name, name): values[repeat] for name, values in photometry.items()}
    schema = replace(target.schema.renamed(names, errors), id_col=column)
    bands = replace(target.bands, names=names, errors=errors)
    return Catalog(columns, schema, labels.label, labelled=True, bands=bands)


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


def _partners(ids: NDArray[Any], target: Catalog) -> Ints:
    """The target's row for each id, or -1. Ids are compared as text, which loses no digit."""
    column = str(target.id_column)
    wanted, own = np.unique(ids_as_text(ids), return_inverse=True)
    index, row, matches = pd.Index(wanted), np.full(len(wanted), -1), np.zeros(len(wanted), int)
    for number, chunk in enumerate(target.table.chunks([column], SCAN_ROWS, verbatim=[column])):
        text = ids_as_text(chunk[column])
        position = index.get_indexer(text)
        hit = np.flatnonzero((position >= 0) & (text != ""))
        row[position[hit]] = number * SCAN_ROWS + hit
        np.add.at(matches, position[hit], 1)
    if (repeated := matches > 1).any():
        raise StratLearnError(
            f"{repeated.sum():,} of the source's ids, such as {wanted[repeated][0]}, stand in "
            f"several rows of {target.label}, so their photometry is in doubt. Set id_col to a "
            "column that names each galaxy once."
        )
    return row[own]
