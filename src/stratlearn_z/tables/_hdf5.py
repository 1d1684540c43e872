"""HDF5: read groups of datasets, compound datasets and pandas' stores, and write rows.

h5py and pandas do the work. tables_io is not used: it goes by the suffix and reads every column,
and its chunked writer would need h5py built with MPI.
"""

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import h5py
import numpy as np
import pandas as pd

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Columns
from stratlearn_z.tables._files import naming_damage
from stratlearn_z.tables._memory import frame_columns, one_length
from stratlearn_z.tables._names import astropy_units, attribute_unit
from stratlearn_z.tables._stored import Stored, to_stored
from stratlearn_z.tables._table import ROOT, Block, Roles, Table, spans

# A file is opened for each pass, so that no handle stays open between them.
Source: TypeAlias = Path | h5py.Group | h5py.Dataset
_ASTROPY_META = ".__table_column_meta__"  # the dataset in which astropy describes a table


class Hdf5Table(Table):
    """A group with one dataset for each column, or a dataset of records as astropy writes."""

    def __init__(self, label: str, source: Source, node: Any, lengths: Mapping[str, int]) -> None:
        # Files keep filter names and the like beside the columns. Only reading those is an error.
        super().__init__(label, lengths, Counter(lengths.values()).most_common(1)[0][0])
        self._source, self._node, self._lengths = source, node.name, lengths
        if isinstance(node, h5py.Group):
            self._units = {name.strip(): attribute_unit(node[name].attrs) for name in lengths}
        elif lines := node.file.get(node.name + _ASTROPY_META):
            self._units = astropy_units(b"\n".join(lines))

    def _blocks(self, roles: Roles, start: int, stop: int) -> Iterator[Block]:
        names = [self._names[field] for field in roles]
        usual = next(name for name, length in self._lengths.items() if length == len(self))
        one_length(((name, self._lengths[name]) for name in (usual, *names)), self.label)
        with _open(self._source, self.label) as root:
            node = root[self._node]
            datasets = {name: node[name] for name in names} if isinstance(node, h5py.Group) else {}
            for span in spans(start, stop):
                rows = {n: own[span] for n, own in datasets.items()} or node.fields(names)[span]
                yield {field: _stored(rows[self._names[field]]) for field in roles}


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
        with naming_damage(self.label, "HDF5 file", RuntimeError):
            return pd.read_hdf(self._path, self._node, start=span.start, stop=span.stop)


def hdf5_tables(source: Source, label: str) -> dict[str, Table]:
    """Every table at or below `source`, by its path from there."""

    def find(node: Any, key: str, parents: tuple[h5py.Group, ...]) -> Iterator[tuple[str, Table]]:
        if isinstance(node, h5py.Dataset):
            if node.dtype.names and node.ndim == 1:
                yield (
                    key,
                    Hdf5Table(label, source, node, dict.fromkeys(node.dtype.names, len(node))),
                )
        elif node.attrs.get("pandas_type") in (b"frame", b"frame_table", "frame", "frame_table"):
            yield key, PandasTable(label, node)
        elif node not in parents:  # links can form a loop
            lengths = {}
            for name, child in node.items():
                if isinstance(child, h5py.Dataset) and not child.dtype.names:
                    if child.shape and not name.endswith(_ASTROPY_META):
                        lengths[name] = len(child)
                elif isinstance(child, h5py.Group | h5py.Dataset):
                    yield from find(child, f"{key}/{name}".strip("/"), (*parents, node))
            if lengths:
                yield key, Hdf5Table(label, source, node, lengths)

    with _open(source, label) as file:
        return dict(find(file if isinstance(source, Path) else source, ROOT, ()))


@contextmanager
def _open(source: Source, label: str) -> Iterator[h5py.File]:
    with naming_damage(label, "HDF5 file"):
        if isinstance(source, Path):
            with h5py.File(source, "r") as file:
                yield file
        elif source:
            yield source.file
        else:
            raise StratLearnError(
                f"The HDF5 file of {label} has been closed. Keep it open, or give its path."
            )


def _stored(values: np.ndarray) -> Stored:
    """h5py returns text of variable length as objects of bytes."""
    return values.astype(bytes) if h5py.check_string_dtype(values.dtype) else values


class RowFile:
    """A file whose rows many processes can write at once, with any build of h5py.

    One process lays out the file with every dataset contiguous and allocated. After that the
    datasets are plain byte ranges, so each process writes its own rows without the HDF5 library.
    """

    def __init__(self, path: Path, rows: int, like: Columns, fixed: Columns) -> None:
        """Make room for `rows` rows shaped and typed as in `like`; store `fixed` as it is."""
        if path.suffix != ".hdf5":  # RAIL and qp choose their reader by the suffix
            raise StratLearnError(
                f"The output is HDF5, so its name must end in .hdf5, not {path.suffix!r}."
            )
        self.path, self._places = path, {}  # each dataset's first byte, and its dtype
        with _writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)  # what a killed run left
            # Through a Python file, a full disk is an OSError and not a crash inside HDF5.
            with path.open("w+b") as stream, h5py.File(stream, "w") as file:
                file.update(fixed)
                for name, values in like.items():
                    layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
                    layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
                    shape = (rows, *values.shape[1:])
                    dataset = file.create_dataset(
                        name, shape, values.dtype, dcpl=layout, fill_time="never"
                    )
                    self._places[name] = dataset.id.get_offset(), values.dtype

    def write(self, start: int, columns: Columns) -> None:
        with _writing(self.path), self.path.open("r+b") as stream:
            for name, (offset, dtype) in self._places.items():
                values = np.ascontiguousarray(columns[name], dtype=dtype)
                stream.seek(offset + start * values[:1].nbytes)
                stream.write(values.view(np.uint8).data)

    def sync(self) -> None:
        """Some file systems report a full disk only now, which must be before the file is named."""
        with _writing(self.path), self.path.open("r+b") as stream:
            os.fsync(stream.fileno())


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StratLearnError(
            f"Cannot write {path}: {error.strerror or error}. Free some space or choose another "
            "folder, and run again. Any earlier output is untouched."
        ) from error
