"""An LSDB catalogue in, a lazy one of estimates out: the checks, and each shard's work."""

import difflib
import hashlib
import pickle
import warnings
from functools import cached_property, lru_cache
from importlib.util import find_spec
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import qp

from rail.estimation.algos.stratlearn import StratLearnEstimator
from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import workers
from stratlearn_z.catalog import HEAD_ROWS, Catalog, Chunk, id_candidates, point_source_columns
from stratlearn_z.stages import (
    DepthWatch,
    Plan,
    ShallowRows,
    copied_columns,
    density_columns,
    id_names,
    rows_as_ensemble,
)
from stratlearn_z.tables import LsdbTable, is_lsdb, open_table, shard_name

# Our own choice: enough that a first shard of one row does not decide, and few enough to be quick.
HEAD_SHARDS = 4
_NOT_OPTIONS = ("output_mode", "qp_representation", "n_quantiles")
MOST_JOBS = 4  # held in a process; our own choice, for a graph that compares a few models


def estimate(catalog: Any, model: Any, *, densities: bool = False, **options: Any) -> Any:
    """Estimate every row of an LSDB catalogue, lazily.

    Only the first rows are read at once, to check the columns and the depth. Later shards that are
    too shallow for the model get flag 4, but no warning.

    Parameters
    ----------
    catalog : lsdb.Catalog
        The photometry
    model : path or dict
        What StratLearnInformer made
    densities : bool
        Add the packed densities, which `to_ensemble` and the summarizers need
    **options
        StratLearnEstimator's, such as `bands`, `id_col` or `use_teacher`

    Returns
    -------
    lsdb.Catalog
        Partitioned alike: each row's id, position, spatial index, point estimates and flags
    """
    require_extra()
    if not is_lsdb(catalog):
        raise StratLearnError(
            f"hats.estimate needs an LSDB catalogue, not a {type(catalog).__name__}. Open one with "
            "lsdb.open_catalog, or use StratLearnEstimator."
        )
    narrowed, parcel = prepared(catalog, model, densities=densities, **options)
    watch = DepthWatch(parcel.job.plan.model, *parcel.job.shallow_at_first)
    watch.warn_once("the catalogue's first shards")
    return narrowed.map_partitions(parcel, include_pixel=True, meta=parcel.job.empty)


def to_ensemble(rows: Any) -> qp.Ensemble:
    """Gather the densities of some rows that `estimate` made with `densities=True`.

    Parameters
    ----------
    rows : table, path or lsdb.Catalog
        Any selection of the rows, in any order, that fits in memory

    Returns
    -------
    qp.Ensemble
        The packed densities in the rows' order, with the other columns as its ancil
    """
    table = open_table(rows, label="the estimates")
    return rows_as_ensemble(table.in_memory() if isinstance(table, LsdbTable) else table)


class Job:
    """All that is settled once for a catalogue, so that no shard is read in a way of its own."""

    def __init__(self, table: LsdbTable, plan: Plan) -> None:
        header, info = _header(table, plan), table.catalog.hc_structure.catalog_info
        self.plan, self.positions = plan, [info.ra_column, info.dec_column]
        self.id_column = header.id_column or next(iter(id_candidates(table.columns)), None)
        self.copied = copied_columns(header, plan.config.keep_cols)
        named = table.match([], [header.schema.redshift_col]).values()
        self.needed = [*header.bands.columns, *header.cut_columns, *named, *self.copied.values()]
        self.needed += filter(None, [self.id_column])
        marks = point_source_columns(table.columns)
        first_rows = _first_rows(table, table.narrowed([*self.needed, *marks]))
        head = plan.open(table.like(first_rows), check=True)
        if self.id_column is None:
            warn(
                f"No column of ids is known in {table.label}, so id is the spatial index. "
                "Set id_col."
            )
        self.bands, self.redshift_column = head.bands, head.redshift_column
        chunks = head.chunks(plan.config.chunk_size)
        self.shallow_at_first = [ShallowRows.of(chunk, plan.model) for chunk in chunks]
        # The output's columns, with no rows.
        self.empty: pd.DataFrame = self.estimates(first_rows.iloc[:1], None)[0].iloc[:0]

    def estimates(self, shard: pd.DataFrame, pixel: Any) -> tuple[pd.DataFrame, list[ShallowRows]]:
        """The output's rows, and each chunk's count of shallow ones."""
        if len(shard) == 0:
            return self.empty, []
        shard = pd.DataFrame(shard)  # not LSDB's subclass
        label = "the first shards" if pixel is None else f"the shard {shard_name(pixel)}"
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
    """A pickled job as it travels in Dask's tasks. A process keeps one copy, and opens it once."""

    def __init__(self, payload: bytes) -> None:
        self._payload, self._digest = payload, hashlib.sha256(payload).hexdigest()

    @cached_property
    def job(self) -> Job:
        return pickle.loads(self._payload)

    def __call__(self, shard: pd.DataFrame, pixel: Any) -> pd.DataFrame:
        return self.job.estimates(shard, pixel)[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self._payload,)

    def __dask_tokenize__(self) -> str:
        return self._digest


@lru_cache(MOST_JOBS)
def _received(payload: bytes) -> Parcel:
    return Parcel(payload)


def require_extra() -> None:
    """LSDB is an extra, so this package imports it only when it is about to be used."""
    if not all(find_spec(name) for name in ("lsdb", "distributed")):
        raise StratLearnError(
            "Estimating a HATS catalogue needs LSDB and Dask. Install them with: "
            "pip install 'pz-rail-stratlearn[hats]'"
        )


def prepared(catalog: Any, model: Any, *, densities: bool, **options: Any) -> tuple[Any, Parcel]:
    """The catalogue with only the needed columns, and what estimates each of its shards."""
    import cloudpickle

    known = [name for name in StratLearnEstimator.config_options if name not in _NOT_OPTIONS]
    for name in options.keys() - known:
        close = difflib.get_close_matches(name, [*known, "densities"], n=1, cutoff=0)
        raise StratLearnError(f"hats.estimate has no option {name!r}. Did you mean {close[0]!r}?")
    form, table = "packed" if densities else "points", LsdbTable("the catalogue", catalog)
    config = StratLearnEstimator.make_stage(qp_representation=form, **options).config
    job = Job(table, Plan(model, config))
    job.plan.config = SimpleNamespace(**config.to_dict())  # ceci's does not pickle
    return table.narrowed(job.needed), _received(cloudpickle.dumps(job))


def _header(table: LsdbTable, plan: Plan) -> Catalog:
    """Which columns are needed, as their names and units alone say."""
    try:
        with warnings.catch_warnings(action="ignore"):  # the first rows give them again
            return plan.open(table.like(pd.DataFrame(index=[0])), check=False)
    except StratLearnError as error:
        if set(table.catalog.all_columns) <= set(table.catalog.columns):
            raise
        raise StratLearnError(
            f"{error} Not every column was opened: lsdb.open_catalog has columns='all'."
        ) from None


def _first_rows(table: LsdbTable, narrowed: Any) -> pd.DataFrame:
    """A damaged shard is passed over here. It fails, by itself, when it is computed."""
    parts: list[pd.DataFrame] = []
    problem = StratLearnError(f"There are no rows in {table.label}: it is empty. Check its cuts.")
    for pixel in table.pixels:
        try:
            shard = table.shard(narrowed, pixel)
        except StratLearnError as error:
            problem = error
            continue
        parts += [shard.iloc[:HEAD_ROWS]] if len(shard) else []
        if len(parts) == HEAD_SHARDS or sum(map(len, parts)) >= HEAD_ROWS:
            break
    if not parts:
        raise problem
    return pd.concat(parts)
