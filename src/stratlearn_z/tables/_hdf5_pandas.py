"""The stores that `DataFrame.to_hdf` writes, read by pandas a block at a time."""

from collections.abc import Iterator

import h5py
import pandas as pd

from stratlearn_z._errors import StratLearnError
from stratlearn_z.tables._chunks import spans
from stratlearn_z.tables._files import naming_damage
from stratlearn_z.tables._memory import frame_columns
from stratlearn_z.tables._stored import to_stored
from stratlearn_z.tables._table import Block, Roles, Table


class PandasTable(Table):
    """A DataFrame in pandas' own layout, which tables_io writes to `.h5` files."""

    def __init__(self, label: str, group: h5py.Group) -> None:
        self.label, self._path, self._node = label, group.file.filename, group.name
        rows = next(group[key] for key in ("table", "axis1", "axis1_label0") if key in group)
        # pandas stores an empty axis as one dummy element, with the true shape beside it.
        count = 0 if "shape" in rows.attrs else len(rows)
        super().__init__(label, [name for name, _ in frame_columns(self._select(slice(1)))], count)

    def _blocks(self, roles: Roles, start: int, stop: int) -> Iterator[Block]:
        for span in spans(start, stop):
            # An empty selection would lose the type of text columns.
            columns = frame_columns(self._select(slice(span.start, max(span.stop, 1))))
            yield {f: to_stored(columns[f][1])[: span.stop - span.start] for f in roles}

    def _select(self, span: slice) -> pd.DataFrame:
        try:
            with naming_damage(self.label, "HDF5 file", RuntimeError):
                return pd.read_hdf(self._path, self._node, start=span.start, stop=span.stop)
        except ImportError as error:
            raise StratLearnError(
                f"Cannot read {self.label}: pandas wrote it, and needs PyTables to read it. "
                "Run `pip install tables`."
            ) from error
