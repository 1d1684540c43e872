"""Tables that are Python objects: dicts, record arrays, pandas, astropy, Arrow and LSDB."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Ints
from stratlearn_z.tables._files import naming_damage
from stratlearn_z.tables._names import arrow_units
from stratlearn_z.tables._stored import record_column, to_stored
from stratlearn_z.tables._table import ROOT, Block, Roles, Table, overlapping, spans

NamedValues = list[tuple[str, Any]]


class MemoryTable(Table):
    def __init__(self, label: str, columns: NamedValues, units: Mapping[str, object]) -> None:
        super().__init__(label, [name for name, _ in columns])
        self._data, self._units = [values for _, values in columns], units

    def _count_rows(self) -> int:
        return one_length(zip(self._fields, map(len, self._data), strict=True), self.label)

    def _blocks(self, roles: Roles, start: int, stop: int) -> Iterator[Block]:
        # Whole columns are typed before slicing, so that every range of rows gets one dtype.
        stored = {field: to_stored(self._data[field]) for field in roles}
        for span in spans(start, stop):
            yield {field: values[span] for field, values in stored.items()}

    def to_frame(self) -> pd.DataFrame:
        frame = super().to_frame()
        for name in self.columns:
            values = self._data[self._locate(name)[0]]
            if isinstance(values, pd.Series) and not isinstance(values.dtype, np.dtype):
                frame[name] = values.array.copy()  # nullable, categorical: as the user had it
        return frame


def memory_tables(data: object, label: str, path: str = ROOT) -> dict[str, Table]:
    """Every table in `data`, by its path: a dict may hold tables, and further dicts."""
    tables: dict[str, Table] = {}
    if (columns := _table_columns(data)) is None and isinstance(data, Mapping):
        columns = []
        for name, values in data.items():
            if isinstance(values, Mapping) or _table_columns(values) is not None:
                tables |= memory_tables(values, label, f"{path}/{name}".strip("/"))
            elif np.isscalar(values) or getattr(values, "ndim", 1) == 0 or values is None:
                columns.append((str(name), [values]))  # a single galaxy
            else:
                columns.append((str(name), values))
    if columns is None:
        raise StratLearnError(
            f"Cannot read {label} from an object of type {type(data).__name__}: it has no named "
            "columns. Give a path, a dict of columns, a record array, or a pandas, astropy or "
            "pyarrow table."
        )
    if columns:
        tables[path] = MemoryTable(label, columns, _declared_units(data, columns))
    return tables


def one_length(columns: Iterable[tuple[str, int]], label: str) -> int:
    """Return the length that these columns, each a name and a length, must share."""
    if len(lengths := {length: name for name, length in columns}) > 1:
        examples = ", ".join(f"{name!r} has {length} rows" for length, name in lengths.items())
        raise StratLearnError(
            f"The columns of {label} differ in length: {examples}. "
            "Give every column one value for each galaxy."
        )
    return next(iter(lengths), 0)


def frame_columns(frame: pd.DataFrame) -> NamedValues:
    """Return the named levels of the index, then the columns."""
    levels = [
        (str(name), pd.Series(frame.index.get_level_values(level)))
        for level, name in enumerate(frame.index.names)
        if name is not None and name not in frame.columns
    ]
    return [*levels, *((str(name), values) for name, values in frame.items())]


def _table_columns(data: Any) -> NamedValues | None:
    if isinstance(data, pd.DataFrame):
        return frame_columns(data)
    if isinstance(data, pa.Table | pa.RecordBatch):
        return list(zip(data.schema.names, data.columns, strict=True))
    # Whoever holds an astropy object has imported astropy; others need not wait for it.
    if (tables := sys.modules.get("astropy.table")) and isinstance(data, tables.Table):
        return list(data.columns.items())
    if fits := sys.modules.get("astropy.io.fits"):
        if isinstance(data, fits.BinTableHDU | fits.TableHDU):
            data = data.data
        if isinstance(data, fits.FITS_rec):
            return [(name, record_column(data, field)) for field, name in enumerate(data.names)]
    if isinstance(data, np.ndarray) and data.dtype.names:
        return [(name, np.atleast_1d(data)[name]) for name in data.dtype.names]
    return None


def _declared_units(data: Any, columns: NamedValues) -> Mapping[str, object]:
    if isinstance(data, pa.Table | pa.RecordBatch):
        return arrow_units(data.schema)
    # FITS records keep units with their column definitions, and astropy with the values.
    described = getattr(getattr(data, "columns", None), "columns", [cells for _, cells in columns])
    return {
        name.strip(): None if isinstance(column, pd.Series) else getattr(column, "unit", None)
        for (name, _), column in zip(columns, described, strict=True)
    }


def is_lsdb(data: object) -> bool:
    """Whoever holds such a catalogue has imported LSDB; others need not have it."""
    return isinstance(data, getattr(sys.modules.get("lsdb"), "Catalog", ()))


def shard_name(pixel: Any) -> str:
    return f"Norder={pixel.order}, Npix={pixel.pixel}"


class LsdbTable(Table):
    """An LSDB catalogue, whose shards are computed only as they are needed.

    The rows are in the order of the spatial index, so every stretch is a patch of sky.
    """

    def __init__(self, label: str, catalog: Any) -> None:
        self.catalog = catalog
        self.pixels = list(catalog.get_ordered_healpix_pixels())
        super().__init__(label, [n for n in catalog.columns if n not in catalog.nested_columns])
        self._units = arrow_units(catalog.hc_structure.original_schema or pa.schema([]))

    def narrowed(self, names: Sequence[str]) -> Any:
        """The catalogue with the positions and the columns that hold `names`.

        LSDB reads every column that was opened, whatever is selected later. So a catalogue that is
        still as it was opened is opened again, with fewer.
        """
        info = self.catalog.hc_structure.catalog_info
        held = {self._fields[self._locate(column)[0]] for column in self.match(names).values()}
        wanted = {info.ra_column, info.dec_column, *held, *(f"{name}.mask" for name in held)}
        columns = [name for name in self.catalog.columns if name in wanted]
        return self._opened(columns) if self._is_as_opened else self.catalog[columns]

    def shard(self, narrowed: Any, pixel: Any) -> pd.DataFrame:
        return self._computed(narrowed.get_partition(pixel.order, pixel.pixel), shard_name(pixel))

    def in_memory(self) -> Table:
        """All rows, for a small catalogue that is costly to compute again, as a cross-match is."""
        return self.like(self._computed(self.narrowed(self.columns)))

    def like(self, frame: pd.DataFrame) -> Table:
        """Some rows, with this table's units, and nulls in the columns that they lack."""
        nulls = pa.nulls(len(frame))
        columns = [(name, frame.get(name, nulls)) for name in self._fields]
        return MemoryTable(self.label, columns, self._units)

    def subset(self, rows: Ints, names: Sequence[str]) -> Table:
        """The workers pick the rows, so no other row is sent here."""
        own = np.split(rows, np.searchsorted(rows, self._edges[1:-1]))
        picks = {pixel: own[j] - self._edges[j] for j, pixel in enumerate(self.pixels)}
        narrowed = self.narrowed(names)
        picked = narrowed.map_partitions(
            lambda frame, pixel: frame.iloc[picks[pixel]], include_pixel=True, meta=narrowed.meta
        )
        return self.like(self._computed(picked))

    @cached_property
    def _edges(self) -> Ints:
        """Each shard's first row, and the end."""
        counts = self.narrowed([]).map_partitions(
            lambda frame: pd.DataFrame({"rows": [len(frame)]}), meta={"rows": np.int64}
        )
        return np.cumsum([0, *self._computed(counts)["rows"]])

    def _count_rows(self) -> int:
        return int(self._edges[-1])

    def _blocks(self, roles: Roles, start: int, stop: int) -> Iterator[Block]:
        narrowed = self.narrowed([self._fields[field] for field in roles])
        shards = overlapping(zip(np.diff(self._edges), self.pixels, strict=True), start, stop)
        frames = (self.shard(narrowed, pixel).iloc[rows] for pixel, rows in shards)
        for frame in frames if start < stop else [narrowed.meta]:
            yield {field: to_stored(frame[self._fields[field]]) for field in roles}

    def _computed(self, catalog: Any, shard: str = "") -> pd.DataFrame:
        label = f"the shard {shard} of {self.label}" if shard else f"a shard of {self.label}"
        with naming_damage(label, "parquet file", pa.ArrowInvalid):
            return pd.DataFrame(catalog.compute(progress_bar=False))

    @cached_property
    def _is_as_opened(self) -> bool:
        """Dask names a task by all that it depends on, so equal names mean equal rows."""
        config, folder = self.catalog.loading_config, self.catalog.hc_structure.catalog_base_dir
        if config is None or folder is None or not folder.exists():
            return False
        again = self._opened(config.columns or "all")
        own, theirs = ([part.key for part in c.to_delayed()] for c in (self.catalog, again))
        return own == theirs

    def _opened(self, columns: Any) -> Any:
        config = self.catalog.loading_config
        return sys.modules["lsdb"].open_catalog(
            self.catalog.hc_structure.catalog_base_dir,
            columns=columns,
            search_filter=config.search_filter,
            filters=config.filters,
            margin_cache=config.margin_cache,
            path_generator=config.path_generator,
            error_empty_filter=False,
            **config.kwargs,
        )
