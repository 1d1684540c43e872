"""What the evaluator reads: any estimator's ensemble and its truth, a stretch of rows at a time."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

import h5py
import numpy as np
import qp
from ceci.config import StageConfig
from numpy.typing import NDArray
from pandas.util import hash_array

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Columns, as_path
from stratlearn_z.catalog import HIGHEST_REDSHIFT, encode_ids
from stratlearn_z.stages._reading import as_ensemble
from stratlearn_z.tables import open_table

LOWEST_REDSHIFT = -0.1  # spectra of nearby objects can give slightly negative redshifts


class EnsembleRows:
    """An ensemble in memory or in a file. One in HDF5 is read only as its rows are asked for."""

    def __init__(self, data: Any) -> None:
        self._path = as_path(data)
        if _is_hdf5_ensemble(data):
            with h5py.File(self._path) as file:
                self._held, self.ancil = None, set(file.get("ancil", ()))
                self._count = len(next(iter(file["data"].values())))
            return
        data = as_ensemble(data)
        if not isinstance(data, qp.Ensemble):
            raise StratLearnError(
                f"The input is a {type(data).__name__}, not an ensemble. Pass an estimator's."
            )
        self._held, self.ancil, self._count = data, set(data.ancil or ()), data.npdf

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, rows: slice) -> qp.Ensemble:
        if self._held is not None:
            return self._held if rows == slice(0, len(self)) else self._held[rows]
        with h5py.File(self._path) as file:
            parts = {"meta": (), "data": rows, "ancil": rows}
            groups = parts.keys() & file.keys()
            return qp.from_tables({g: {n: file[g][n][parts[g]] for n in file[g]} for g in groups})


class Truth:
    """A table in any container, or an ensemble for the metrics between distributions."""

    def __init__(self, data: Any, config: StageConfig, ancil: Collection[str]) -> None:
        """Of a table, read the redshifts and the columns that are also in the estimates' ancil."""
        redshifts, group = list(config.truth_point_estimates), config.hdf5_groupname
        self._redshifts, self._ensemble = redshifts, None
        if isinstance(data, qp.Ensemble) or _is_hdf5_ensemble(data):
            self._ensemble = EnsembleRows(data)
            return
        self._table = open_table(data, group=group, needs=redshifts, label="the truth")
        try:
            found = self._table.match(redshifts)
        except StratLearnError as error:
            raise StratLearnError(
                f"{error} Set truth_point_estimates, or hdf5_groupname if it is in a group."
            ) from None
        self._columns = {name: name for name in self._table.columns if name in ancil} | found

    def __len__(self) -> int:
        return len(self._table if self._ensemble is None else self._ensemble)

    def read(self, chunks: list[slice]) -> Iterator[tuple[Columns, qp.Ensemble | None]]:
        """The columns, or else the ensemble, of each of these adjoining chunks."""
        if self._ensemble is not None:
            yield from (({}, self._ensemble[rows]) for rows in chunks)
        elif chunks:
            # A few numbers a galaxy, so the whole stretch fits where its densities would not.
            start, stop = chunks[0].start, chunks[-1].stop
            held = self._stretch(start, stop)
            for rows in chunks:
                own = slice(rows.start - start, rows.stop - start)
                yield {name: values[own] for name, values in held.items()}, None

    def _stretch(self, start: int, stop: int) -> Columns:
        numeric = [self._columns[name] for name in self._redshifts]
        wanted = list(dict.fromkeys(self._columns.values()))
        chunks = self._table.chunks(wanted, stop - start, start=start, stop=stop, numeric=numeric)
        read = next(chunks) if wanted else {}
        held = {name: read[column] for name, column in self._columns.items()}
        for name in self._redshifts:  # RAIL would score markers as redshifts
            if bad := np.sum(~((held[name] > LOWEST_REDSHIFT) & (held[name] < HIGHEST_REDSHIFT))):
                raise StratLearnError(
                    f"{bad} values of {name!r} in the truth are NaN or markers. "
                    "Remove those rows from both the truth and the ensemble."
                )
        return held


def _is_hdf5_ensemble(data: Any) -> bool:
    if not (path := as_path(data)) or not h5py.is_hdf5(path):
        return False
    with h5py.File(path) as file:
        return "meta/pdf_name" in file and "data" in file


@dataclass
class RowOrder:
    """Notices that two tables, which are paired row by row, hold the same rows in another order.

    A column is shuffled if it differs somewhere though its values' hashes sum to the same.
    """

    differing: Counter[str] = field(default_factory=Counter)
    balance: Counter[str] = field(default_factory=Counter)

    def add(self, name: str, ours: Any, theirs: Any) -> None:
        """The same rows of a column that both tables have."""
        first, second = _hashed(np.ravel(ours)), _hashed(np.ravel(theirs))
        self.differing[name] += int(np.sum(first != second))
        self.balance[name] += int(first.sum()) - int(second.sum())

    def merge(self, other: "RowOrder") -> None:
        self.differing.update(other.differing)
        self.balance.update(other.balance)

    def check(self, table: str) -> None:
        """Once every row has been added."""
        if shuffled := [name for name in sorted(+self.differing) if not self.balance[name] % 2**64]:
            raise StratLearnError(
                f"By their {shuffled[0]!r}, the rows of {table} are in another order than the "
                "ensemble's. Put them in the order in which they were estimated."
            )


def _hashed(values: NDArray[Any]) -> NDArray[np.uint64]:
    """The same for equal values, whatever their width or encoding."""
    if values.dtype.kind in "biuf":
        return hash_array(values.astype(float if values.dtype.kind == "f" else np.int64))
    return hash_array(encode_ids(values).astype(object), categorize=False)
