"""A table seen through a schema: the one way from a user's data to photometry."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stratlearn_z._errors import StratLearnError, log, warn
from stratlearn_z.base import Bools, Columns, Floats, Ints
from stratlearn_z.catalog._bands import Bands
from stratlearn_z.catalog._cut import Cut
from stratlearn_z.catalog._markers import look_like_a_band
from stratlearn_z.catalog._photometry import Photometry
from stratlearn_z.catalog._rows import SCAN_ROWS, encode_ids, head, refuse_empty, sound_ids, take
from stratlearn_z.catalog._schema import Schema, refuse_repeats
from stratlearn_z.tables import LsdbTable, count_held, open_table

# Tried after the options: the usual name, and RAIL's default for `object_id_col`.
FALLBACK_IDS = ("id", "objectid")
_SOURCE_REMEDY = "The options bands, err_bands and redshift_col name the columns"
_TARGET_REMEDY = (
    "The model needs {} or the same filters under other names. If a band was not observed, add its "
    "columns filled with -99, or fit again without it. The options bands, err_bands and, in a fit, "
    "target_bands and target_err_bands name the columns in that order"
)


@dataclass(frozen=True)
class Chunk:
    photometry: Photometry
    ids: NDArray[Any]  # row numbers, if the table has no ids
    redshift: Floats | None
    passes: Bools | None = None  # the catalogue's cut, if it has one


class Sample:
    """Some rows of a catalogue: as they stand, inspected for misreadings, and cleaned.

    `bands` are the catalogue's, or a deep one. `columns` holds theirs, at these `rows`.
    """

    def __init__(self, catalog: "Catalog", rows: Ints, bands: Bands, columns: Columns) -> None:
        self.catalog, self.rows, self.bands, self.columns = catalog, rows, bands, columns
        self.values, self.errors = bands.read(columns)
        fluxes = bands.zero_points is not None
        bands.markers.inspect(self.values, bands.names, catalog.label, fluxes)
        self.photometry = bands.photometry(self.values, self.errors, columns)

    def refuse_empty_bands(self, rows: Bools, options: str) -> None:
        """`rows` are the source's that a fit learns from, and `options` name the bands."""
        measured = np.isfinite(self.photometry.magnitude[rows]).sum(axis=0)
        for band, count in zip(self.bands.names, measured, strict=True):
            if count < 2:
                raise StratLearnError(
                    f"{band} is measured for {count} galaxies of {self.catalog.label} that have a "
                    f"redshift, so it is as good as empty. Take it out of {options}."
                )


class Catalog:
    """Opens `data` and checks its header and first rows at once; others are read on demand.

    A source is `labelled`. `bands` is for a table that was copied from another catalogue.
    """

    def __init__(
        self,
        data: Any,
        schema: Schema,
        label: str,
        *,
        labelled: bool = False,
        bands: Bands | None = None,
    ) -> None:
        own = schema if labelled else schema.as_target()
        group = None if labelled else schema.target_groupname
        self.table = open_table(
            data, group=group or schema.hdf5_groupname, needs=own.bands, label=label
        )
        if count_held(self.table.columns, own.bands) < count_held(self.table.columns, schema.bands):
            own = schema  # a later catalogue may have the source's names
        self.schema, self.label, self._labelled = own, self.table.label, labelled
        required = [*own.bands, *own.err_bands]
        optional = list(filter(None, [own.id_col, own.object_id_col]))
        if labelled:
            refuse_repeats([*required, *own.label_columns])
        (required if labelled else optional).append(own.redshift_col)
        remedy = _SOURCE_REMEDY if labelled else _TARGET_REMEDY.format(", ".join(own.bands))
        remedy += "; err_bands=[] says that there are no errors."
        found = self.table.match(required, optional, remedy=remedy)
        refuse_empty(self.table)
        self.cut = Cut.of(own, "source_cut" if labelled else "target_cut")
        self.cut_columns = self.cut.columns(self.table) if self.cut else []
        names, errors = ([found[name] for name in part] for part in (own.bands, own.err_bands))
        self.bands = bands or Bands(self.table, names, errors, own)
        # By the header alone, since a fit never reads the target's redshifts.
        self.redshift_name = None if (name := found.get(own.redshift_col)) in names else name
        self._id_name = found.get(own.id_col) or found.get(own.object_id_col or "")
        self._id_was_asked = own.id_col in found and own.id_col != Schema.id_col
        for fallback in FALLBACK_IDS:
            plain = [name for name in self.table.columns if name.lower() == fallback]
            self._id_name = self._id_name or max(plain, default=None)  # lower case wins

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def id_column(self) -> str | None:
        """None if there is none, or if one that was only guessed at has been ruined."""
        if not (name := self._id_name) or self._id_was_asked or isinstance(self.table, LsdbTable):
            return name
        return None if sound_ids(self.table, name) is None else name

    @cached_property
    def redshift_column(self) -> str | None:
        """None if there is none, or if what has its name is a band, as `z` often is."""
        name = self.redshift_name
        if name is None or not look_like_a_band(head(self.table, [name])[name]):
            return name
        problem = f"The values of {name!r} in {self.label} look like magnitudes, not redshifts"
        if self._labelled:
            raise StratLearnError(f"{problem}. Set redshift_col to the column of true redshifts.")
        warn(f"{problem}, so they are neither copied nor scored against.")
        return None

    @cached_property
    def deep_bands(self) -> list[Bands]:
        """Each on its own, since they come from other instruments and may be in other units."""
        names, errors = self.schema.deep_bands or [], self.schema.deep_err_bands or []
        if not (names and self._labelled):
            return []
        wide = [*self.schema.bands, *self.schema.err_bands, *self.schema.label_columns]
        remedy = "It is named in deep_bands or deep_err_bands."
        found = self.table.match([*names, *errors], wide, remedy=remedy)
        names, errors = ([found[name] for name in part] for part in (names, errors))
        start = len(self.schema.bands)
        return [
            Bands(self.table, [name], errors[index : index + 1], self.schema, start + index)
            for index, name in enumerate(names)
        ]

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        """Rows `start` to `stop` in order, with their ids and redshifts if the table has them."""
        redshift = self.redshift_column
        numeric = [*self.bands.columns, *([redshift] if redshift else [])]
        ids = [self.id_column] if self.id_column else []
        passes = self.cut.passes(self.table, size, start=start, stop=stop) if self.cut else None
        for columns in self.table.chunks(
            numeric + ids, size, start=start, stop=stop, numeric=numeric, verbatim=ids
        ):
            count = len(columns[numeric[0]])
            own_ids = columns[ids[0]] if ids else np.arange(start, start + count)
            photometry = self.bands.photometry(*self.bands.read(columns), columns)
            passed = next(passes) if passes else None
            yield Chunk(photometry, own_ids, columns.get(redshift or ""), passed)
            start += count

    def passing(self, rows: Ints) -> Ints:
        """Those of these rows, which must be in order, that pass the cut."""
        return self.cut.among(self.table, rows) if self.cut else rows

    def samples(self, rows: Ints, sets: list[Bands]) -> list[Sample]:
        """These rows, which must be in order, in each set of bands; in one pass over the table."""
        names = list(dict.fromkeys(name for bands in sets for name in bands.columns))
        columns = take(self.table, rows, numeric=names) if names else {}
        return [Sample(self, rows, bands, columns) for bands in sets]

    def id_dtype(self) -> np.dtype[Any]:
        """A fixed-width type that holds every id; text is stored as UTF-8."""
        if self.id_column is None:
            return np.dtype(np.int64)
        chunks = self.table.chunks([self.id_column], SCAN_ROWS, verbatim=[self.id_column])
        types = (encode_ids(chunk[self.id_column]).dtype for chunk in chunks)
        first = next(types)
        return reduce(np.promote_types, types, first) if first.kind == "S" else first


def log_marker_counts(counts: Ints, bands: list[str], label: str) -> None:
    lines = [
        f"  {band}: {undetected:,} not detected, {unobserved:,} not observed"
        for band, undetected, unobserved in zip(bands, *counts, strict=True)
        if undetected or unobserved
    ]
    log.info("\n".join([f"Markers in {label}:{'' if lines else ' none.'}", *lines]))
