"""An HDF5 file whose rows many processes can write at once, with any build of h5py.

One process lays out the file with every dataset contiguous and allocated. After that the
datasets are plain byte ranges, so each process writes its own rows without the HDF5 library.
tables_io's chunked writer would need h5py built with MPI for that.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Columns


@dataclass(frozen=True)
class RowFile:
    path: Path
    offsets: dict[str, int]
    dtypes: dict[str, np.dtype]

    @classmethod
    def create(cls, path: Path, rows: int, like: Columns, fixed: Columns) -> "RowFile":
        """Make room for `rows` rows shaped and typed as in `like`; store `fixed` as it is."""
        if path.suffix != ".hdf5":  # RAIL and qp choose their reader by the suffix
            raise StratLearnError(
                f"The output is HDF5, so its name must end in .hdf5, not {path.suffix!r}."
            )
        offsets = {}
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
                    offsets[name] = dataset.id.get_offset()
        return cls(path, offsets, {name: values.dtype for name, values in like.items()})

    def write(self, start: int, columns: Columns) -> None:
        with _writing(self.path), self.path.open("r+b") as stream:
            for name, dtype in self.dtypes.items():
                values = np.ascontiguousarray(columns[name], dtype=dtype)
                stream.seek(self.offsets[name] + start * values[:1].nbytes)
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
