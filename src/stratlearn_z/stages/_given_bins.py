"""A table of bins that were made elsewhere, by RAIL's conventions or TXPipe's."""

from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Floats, as_path, blocks
from stratlearn_z.stages._evaluating import RowOrder
from stratlearn_z.stages._stored_estimates import SCAN_ROWS, StoredEnsemble
from stratlearn_z.tables import Table, open_table

COLUMNS = ("class_id", "tomo_bin_index")  # in RAIL's order of preference
_REMEDY = "In its place give a column tomo_bin_index, counted from 0, with -1 for no bin."


class GivenBins:
    def __init__(self, data: Any, group: str, estimates: StoredEnsemble) -> None:
        self._data, (self.table, name) = data, _opened(data, group)
        if len(self.table) != len(estimates):
            raise StratLearnError(
                f"There are {len(estimates)} densities but {len(self.table)} rows in "
                f"{self.table.label}. Give the estimated catalogue's bins, row for row."
            )
        self._estimates, self._column = estimates, self.table.match([name])[name]
        self._first = self._first_class_id() if name == "class_id" else 0

    def indices(self, size: int) -> Iterator[Floats]:
        """Each chunk's bins, counted from 0. A row in none has a negative number or NaN."""
        table, column, order = self.table, self._column, RowOrder()
        ids = [name for name in self._estimates.ids(slice(1)) if name in table.columns]
        chunks = table.chunks([column, *ids], size, numeric=[column], verbatim=ids)
        for rows, chunk in zip(blocks(len(table), size), chunks, strict=True):
            for name in ids:
                order.add(name, self._estimates.column(name, rows), chunk[name])
            if rows.stop == len(table):
                order.check(table.label)
            if np.any(chunk[column] % 1 > 0):
                raise StratLearnError(
                    f"{column} in {table.label} must hold whole numbers: the bins."
                )
            yield chunk[column] - self._first

    def weight_column(self, name: str) -> str | None:
        """The column of this table that holds the weights `name`, if any does."""
        # TXPipe asks for `weight` whatever the sample, but keeps its lenses' under another name.
        found = self.table.match([], [name, "lens_weight"] if name == "weight" else [name])
        if name not in found:
            _refuse_broken_link(self._data, name)
        return found.get(name) or found.get("lens_weight")

    def _first_class_id(self) -> int:
        """TXPipe's `class_id` is its `bin`, from 0. Alone, RAIL's summarizers read it from 1."""
        names, possible = [self._column, *self.table.match([], ["bin"]).values()], {0, 1}
        for chunk in self.table.chunks(names, SCAN_ROWS, numeric=names):
            class_id, *twin = (np.fmax(chunk[name], -1) for name in names)  # -1 for no bin
            if twin:
                possible = {n for n in possible if np.all(np.fmax(class_id - n, -1) == twin[0])}
            elif np.any(class_id == 0):
                possible = set()
        if not possible:
            doubt = "disagrees with its column bin" if names[1:] else "holds 0, with no column bin"
            raise StratLearnError(
                f"class_id in {self.table.label} {doubt}, so it may count from 0, as TXPipe and "
                "RandomForestClassifier write it, or from 1, as RAIL's summarizers read it. "
                f"{_REMEDY}"
            )
        if not names[1:]:
            warn(
                f"class_id in {self.table.label} holds no 0, so it is taken to count from 1, as "
                "RAIL's summarizers take it. But RandomForestClassifier counts from 0: if it wrote "
                f"these bins, its first is empty and each bin here is off by one. {_REMEDY}"
            )
        return max(possible)


def _refuse_broken_link(data: Any, name: str) -> None:
    """A link to nothing would otherwise pass for a column that was never there."""
    if not (path := as_path(data)) or not h5py.is_hdf5(path):
        return
    with h5py.File(path) as file:
        links: dict[str, Any] = {}
        file.visititems_links(links.__setitem__)
        for place, link in links.items():
            if place.rpartition("/")[2] == name and file.get(place) is None:
                raise StratLearnError(
                    f"The weights {place} in {data} are a link to {link.path}, which does not "
                    "exist. Point it at the weights, such as shear/ns/weight in a metadetect "
                    f"catalogue, or delete it and give the estimator keep_cols=[{name!r}]."
                )


def _opened(data: Any, group: str) -> tuple[Table, str]:
    problem = None
    for name in COLUMNS:
        try:
            table = open_table(data, group=group, needs=[name], label="tomography_bins")
            table.match([name])
            return table, name
        except StratLearnError as error:
            problem = error
    raise StratLearnError(
        f"{problem} The bins are a column tomo_bin_index, counted from 0, or else class_id."
    )
