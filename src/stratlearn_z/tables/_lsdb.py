"""An LSDB catalogue as a table, whose shards are computed only as they are needed."""

import sys
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from stratlearn_z.base import Ints
from stratlearn_z.tables._chunks import overlapping
from stratlearn_z.tables._files import naming_damage
from stratlearn_z.tables._memory import MemoryTable
from stratlearn_z.tables._stored import to_stored
from stratlearn_z.tables._table import Block, Roles, Table
from stratlearn_z.tables._units import arrow_units


def is_lsdb(data: object) -> bool:
    """Whoever holds such a catalogue has imported LSDB; others need not have it."""
    return isinstance(data, getattr(sys.modules.get("lsdb"), "Catalog", ()))


def shard_name(pixel: Any) -> str:
    return f"Norder={pixel.order}, Npix={pixel.pixel}"


class LsdbTable(Table):
    """The rows are in the order of the spatial index, so every stretch is a patch of sky."""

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
        wanted = {info.ra_column, info.dec_column, *self.holding(names)}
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
        names = {field: self._fields[field] for field in roles}
        narrowed = self.narrowed(list(names.values()))
        if start >= stop:
            yield {field: to_stored(narrowed.meta[name]) for field, name in names.items()}
        shards = zip(np.diff(self._edges), self.pixels, strict=True)
        for pixel, rows in overlapping(shards, start, stop):
            frame = self.shard(narrowed, pixel).iloc[rows]
            yield {field: to_stored(frame[name]) for field, name in names.items()}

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
