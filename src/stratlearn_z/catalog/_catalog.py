"""A table seen through a schema: the one way from a user's data to photometry."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stratlearn_z.base._arrays import Columns, Floats, Ints, joined
from stratlearn_z.base._errors import StratLearnError, warn
from stratlearn_z.catalog._markers import BEYOND_ANY_SURVEY, PILE_RADIUS, Markers, find_pile
from stratlearn_z.catalog._photometry import Photometry
from stratlearn_z.catalog._schema import Schema
from stratlearn_z.tables._open import open_table
from stratlearn_z.tables._table import Table

log = logging.getLogger(__name__)

SCAN_ROWS = 50_000
FALLBACK_ID = "id"
BRIGHTEST_GALAXIES = 10.0  # and past the redshifts of any training set


@dataclass(frozen=True)
class Chunk:
    photometry: Photometry
    ids: NDArray[Any]  # row numbers, if the table has no ids
    redshift: Floats | None


class Catalog:
    """Opens `data` and checks its header at once; rows are read only on demand."""

    def __init__(self, data: Any, schema: Schema, label: str, *, labelled: bool = False) -> None:
        self.schema = schema
        self.table = open_table(data, group=schema.hdf5_groupname, needs=schema.bands, label=label)
        self.label = self.table.label
        required = [*schema.bands, *schema.err_bands]
        optional = [schema.id_col]
        (required if labelled else optional).append(schema.redshift_col)
        try:
            found = self.table.match(required, optional)
        except StratLearnError as error:
            raise StratLearnError(
                f"{error} The options bands, err_bands and redshift_col name the columns; "
                "err_bands=[] says that there are no errors."
            ) from None
        self._bands = [found[name] for name in schema.bands]
        self._errors = [found[name] for name in schema.err_bands]
        self._redshift, self._labelled = found.get(schema.redshift_col), labelled
        self.id_column = found.get(schema.id_col)
        plain = [name for name in self.table.columns if name.lower() == FALLBACK_ID]
        if self.id_column is None and plain:
            self.id_column = max(plain)  # the lower-case one, if there are several
        _refuse_empty(self.table)

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def redshift_column(self) -> str | None:
        """None if there is none, or if what has its name is a band, as `z` often is."""
        if (name := self._redshift) is None:
            return None
        head = next(self.table.chunks([name], 1000, stop=1000, numeric=[name]))[name]
        head = head[(head > 0) & (head < BEYOND_ANY_SURVEY)]
        if len(head) == 0 or np.quantile(head, 0.25) < BRIGHTEST_GALAXIES:
            return name
        problem = f"The values of {name!r} in {self.label} look like magnitudes, not redshifts"
        if self._labelled:
            raise StratLearnError(f"{problem}. Set redshift_col to the column of true redshifts.")
        warn(f"{problem}, so they are neither copied nor scored against.")
        return None

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        """Rows `start` to `stop` in order, with their ids and redshifts if the table has them."""
        numeric = self._numeric(with_redshift=True)
        ids = [self.id_column] if self.id_column else []
        for columns in self.table.chunks(
            numeric + ids, size, start=start, stop=stop, numeric=numeric, verbatim=ids
        ):
            count = len(columns[numeric[0]])
            yield self._clean(columns, columns[ids[0]] if ids else np.arange(start, start + count))
            start += count

    def sample(self, limit: int, rng: np.random.Generator, *, with_redshift: bool) -> Chunk:
        """All rows, or `limit` of them drawn across the whole table without ever holding it."""
        rows = _draw_rows(len(self), limit, rng)
        columns = self.take(rows, numeric=self._numeric(with_redshift))
        if len(rows) < len(self):
            log.info(f"Using a random {len(rows):,} of the {len(self):,} rows of {self.label}.")
        self._inspect(columns)
        return self._clean(columns, rows)

    def take(
        self, rows: Ints, *, numeric: Sequence[str] = (), verbatim: Sequence[str] = ()
    ) -> Columns:
        """Some columns at these rows, which must be in order, without holding the others."""
        parts = []
        names = [*numeric, *verbatim]
        chunks = self.table.chunks(names, SCAN_ROWS, numeric=numeric, verbatim=verbatim)
        for number, chunk in enumerate(chunks):
            first, last = np.searchsorted(rows, np.array([number, number + 1]) * SCAN_ROWS)
            own = rows[first:last] - number * SCAN_ROWS
            parts.append({name: values[own] for name, values in chunk.items()})
        return joined(parts)

    def inspect_head(self) -> None:
        """Look for fluxes and undeclared markers in the first rows, whatever the chunk size."""
        stop = min(len(self), SCAN_ROWS)
        self._inspect(next(self.table.chunks(self._bands, stop, stop=stop, numeric=self._bands)))

    def id_dtype(self) -> np.dtype[Any]:
        """A fixed-width type that holds every id; text is stored as UTF-8."""
        if self.id_column is None:
            return np.dtype(np.int64)
        width = 1
        for chunk in self.table.chunks([self.id_column], SCAN_ROWS, verbatim=[self.id_column]):
            ids = chunk[self.id_column]
            if ids.dtype.kind not in "OSU":
                return ids.dtype
            width = max(width, encode_ids(ids).itemsize)
        return np.dtype(f"S{width}")

    def _numeric(self, with_redshift: bool) -> list[str]:
        redshift = [self.redshift_column] if with_redshift and self.redshift_column else []
        return [*self._bands, *self._errors, *redshift]

    def _inspect(self, columns: Columns) -> None:
        self.schema.markers.inspect(_stacked(columns, self._bands), self._bands, self.label)

    def _clean(self, columns: Columns, ids: NDArray[Any]) -> Chunk:
        errors = _stacked(columns, self._errors) if self._errors else None
        photometry = Photometry.clean(_stacked(columns, self._bands), errors, self.schema.markers)
        return Chunk(photometry, ids, columns.get(self._redshift or ""))


def read_for_split(
    data: Any, band: str, group: str, markers: Markers
) -> tuple[pd.DataFrame, Floats]:
    """Every column untouched, and one band's magnitudes with NaN for its markers."""
    table = open_table(data, group=group, needs=[band])
    column = table.match([band])[band]
    _refuse_empty(table)
    values = table.read([column], numeric=[column])[column]
    markers.inspect(values[:, None], [column], table.label)
    # Even an undeclared marker must not set the range that magnitudes are rescaled by.
    magnitude = markers.measured(values)
    magnitude[magnitude >= BEYOND_ANY_SURVEY] = np.nan
    if pile := find_pile(magnitude[np.isfinite(magnitude)]):
        magnitude[magnitude > pile[0] - PILE_RADIUS] = np.nan
    return table.to_frame(), magnitude


def encode_ids(ids: NDArray[Any]) -> NDArray[Any]:
    """Text as UTF-8 bytes, which is what HDF5 holds; numbers as they are."""
    return np.strings.encode(ids.astype(str), "utf-8") if ids.dtype.kind in "OU" else ids


def marker_counts(photometry: Photometry) -> NDArray[np.int64]:
    """Per band, how many galaxies are not detected (row 0) and not observed (row 1)."""
    return np.stack([photometry.undetected.sum(axis=0), photometry.unobserved.sum(axis=0)])


def log_marker_counts(counts: NDArray[np.int64], bands: list[str], label: str) -> None:
    lines = [
        f"  {band}: {undetected:,} not detected, {unobserved:,} not observed"
        for band, undetected, unobserved in zip(bands, *counts, strict=True)
    ]
    log.info("\n".join([f"Markers in {label}:", *lines]))


def _refuse_empty(table: Table) -> None:
    if len(table) == 0:
        raise StratLearnError(f"There are no rows in {table.label}: it is empty. Check its cuts.")


def _stacked(columns: Columns, names: list[str]) -> Floats:
    return np.column_stack([columns[name] for name in names])


def _draw_rows(count: int, limit: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """One random row from each of `limit` equal stretches, so a sorted file is covered evenly."""
    if count <= limit:
        return np.arange(count)
    edges = np.arange(limit + 1) * count // limit
    return rng.integers(edges[:-1], edges[1:])
