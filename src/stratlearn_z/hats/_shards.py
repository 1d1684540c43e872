"""What a worker does with one shard, and how the model reaches it once."""

import hashlib
import pickle
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from stratlearn_z.base import workers
from stratlearn_z.catalog import Bands, Catalog, Chunk
from stratlearn_z.stages import Plan, ShallowRows, density_columns, id_names
from stratlearn_z.tables import shard_name

MOST_JOBS = 4  # held in a process; our own choice, for a graph that compares a few models


@dataclass(frozen=True)
class Job:
    """All that is settled once for a catalogue, so that no shard is read in a way of its own."""

    plan: Plan
    bands: Bands
    id_column: str | None
    redshift_column: str | None
    positions: list[str]
    copied: dict[str, str]  # each further column to copy, under its name in the output
    empty: pd.DataFrame | None = None  # the output's columns, with no rows

    def estimates(self, shard: pd.DataFrame, label: str) -> tuple[pd.DataFrame, list[ShallowRows]]:
        """The output's rows, and each chunk's count of shallow ones."""
        if len(shard) == 0:
            return self.empty, []
        shard = pd.DataFrame(shard)  # not LSDB's subclass
        catalog = Catalog(shard, self.plan.model.schema, label, bands=self.bands)
        catalog.id_column, catalog.redshift_column = self.id_column, self.redshift_column
        with workers(1):
            chunks = catalog.chunks(self.plan.chunk_rows)
            parts = [(self._table(own), ShallowRows.of(own, self.plan.model)) for own in chunks]
        table, shallow = pa.concat_tables(own for own, _ in parts), [own for _, own in parts]
        columns = dict.fromkeys(id_names(self.id_column), self._ids(shard))
        columns |= {name: shard[name].array for name in self.positions}
        for name, column in self.copied.items():  # a vector's element is no column of the shard
            own = shard if column in shard else catalog.table.read([column])
            columns[name] = pd.Series(own[column]).array
        columns |= {name: pd.arrays.ArrowExtensionArray(table[name]) for name in table.column_names}
        return pd.DataFrame(columns, index=shard.index, copy=False), shallow

    def _ids(self, shard: pd.DataFrame) -> Any:
        """A row's number in its shard would name nothing, so the spatial index stands in."""
        if self.id_column:
            return shard[self.id_column].array
        from hats.pixel_math import compute_spatial_index

        index = compute_spatial_index(*(shard[name].to_numpy(float) for name in self.positions))
        return pd.arrays.ArrowExtensionArray(pa.array(index, pa.int64()))

    def _table(self, chunk: Chunk) -> pa.Table:
        (data, ancil), representation = self.plan.columns(chunk, None), self.plan.representation
        del ancil["id"], ancil["distribution_type"]
        columns = {name: np.ravel(values) for name, values in ancil.items()}
        if representation.name == "packed":
            columns |= density_columns(data, representation.grid)
        return pa.table(columns)


class Parcel:
    """A job as it travels in Dask's tasks. A process keeps one copy, and opens it once."""

    def __init__(self, payload: bytes, digest: str) -> None:
        self._payload, self._digest = payload, digest
        self._job: Job | None = None

    @staticmethod
    def of(job: Job) -> "Parcel":
        import cloudpickle

        payload = cloudpickle.dumps(job)
        return _received(payload, hashlib.sha256(payload).hexdigest())

    def open(self) -> Job:
        with _lock:
            if self._job is None:
                self._job = pickle.loads(self._payload)
            return self._job

    def __call__(self, shard: pd.DataFrame, pixel: Any) -> pd.DataFrame:
        return self.estimates(shard, pixel)[0]

    def estimates(self, shard: pd.DataFrame, pixel: Any) -> tuple[pd.DataFrame, list[ShallowRows]]:
        return self.open().estimates(shard, f"the shard {shard_name(pixel)}")

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self._payload, self._digest)

    def __dask_tokenize__(self) -> str:
        return self._digest


_lock = threading.Lock()
_parcels: dict[str, Parcel] = {}


def _received(payload: bytes, digest: str) -> Parcel:
    with _lock:
        _parcels[digest] = _parcels.pop(digest, Parcel(payload, digest))  # the latest goes last
        if len(_parcels) > MOST_JOBS:
            del _parcels[next(iter(_parcels))]
        return _parcels[digest]
