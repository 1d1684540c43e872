"""A folder of parquet files as one table."""

import re
from pathlib import Path

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.tables import _hats
from stratlearn_z.tables._files import open_bytes
from stratlearn_z.tables._parquet import MAGIC, ParquetTable
from stratlearn_z.tables._table import Table

_SUFFIXES = (".parquet", ".parq", ".pq")


def open_folder(folder: Path, label: str) -> Table:
    """Open the parquet files under a folder as one table, part-2 before part-10."""
    folder = _hats.main_folder(folder, label)
    visible = [
        path
        for path in sorted(folder.rglob("*"), key=_natural_order)
        if not path.is_dir()
        and not any(part.startswith((".", "_")) for part in path.relative_to(folder).parts)
    ]
    files, others = {}, []
    for path in _hats.main_files(folder, visible, label):
        relative = path.relative_to(folder)
        name = f"{relative} in {label}"
        with open_bytes(path, name) as stream:
            if path.suffix.lower() in _SUFFIXES or stream.read(len(MAGIC)) == MAGIC:
                files[path] = name
            else:
                others.append(str(relative))
    if not files:
        raise StratLearnError(
            f"There are no parquet files in {label}, which is a folder. Give the path of one file."
        )
    if others:
        warn(f"Ignoring {len(others)} files in {label} that are not parquet, such as {others[0]}.")
    return ParquetTable(label, files)


def _natural_order(path: Path) -> tuple[list[int | str], str]:
    pieces = re.split(r"([0-9]+)", path.as_posix())
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], str(path)
