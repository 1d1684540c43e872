"""A folder of parquet files as one table."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.tables import _hats
from stratlearn_z.tables._files import naming_damage, open_bytes
from stratlearn_z.tables._parquet import MAGIC, ParquetTable
from stratlearn_z.tables._table import Table

_SUFFIXES = (".parquet", ".parq", ".pq")
_LIKE_DATA = re.compile(r"(?!\._).*\.(parquet|parq|pq|fits?|h5|hdf5?|[ct]sv|ecsv|vot)(\.gz)?", re.I)
_SCRATCH = ".in-progress"
_OUR_RESULTS = ("pz.hdf5", "stratlearn.json", _SCRATCH)  # each marks a folder of them

LeftOut = dict[str, list[Path]]  # by the reason


def open_folder(folder: Path, label: str) -> Table:
    """Open the parquet files under a folder as one table, part-2 before part-10."""
    folder = _hats.main_folder(folder, label)
    left_out: LeftOut = defaultdict(list)
    with naming_damage(label, "folder", RuntimeError):
        found = sorted(_walk(folder, set(folder.resolve().parents), left_out), key=_natural_order)
    results = {path.parent for path in found if path.name in _OUR_RESULTS} - {folder}
    if inputs := [path for path in found if results.isdisjoint(path.parents)]:
        left_out["the results of stratlearn-z"], found = sorted(results), inputs
    found, strays = _hats.main_files(folder, [p for p in found if p.name != _SCRATCH], label)
    left_out["no partition of HATS"] = [p for p in strays if _LIKE_DATA.fullmatch(p.name)]
    files = {}
    for path in found:
        name = f"{path.relative_to(folder)} in {label}"
        with open_bytes(path, name) as stream:
            if path.suffix.lower() in _SUFFIXES or stream.read(len(MAGIC)) == MAGIC:
                files[path] = name
            else:
                left_out["not parquet"].append(path)
    if not files:
        raise StratLearnError(
            f"There are no parquet files in {label}, which is a folder. Give the path of one file."
        )
    for reason, paths in left_out.items():
        if paths:
            others = f" and {len(paths) - 1:,} more" if paths[1:] else ""
            warn(f"Ignoring {paths[0].relative_to(folder)}{others} in {label}, as {reason}.")
    return ParquetTable(label, files)


def _walk(folder: Path, seen: set[Path], left_out: LeftOut) -> Iterator[Path]:
    """Follow links, but to nothing that has been `seen`. `Path.rglob` would pass over them."""
    seen.add(folder.resolve())
    for path in sorted(folder.iterdir(), key=lambda path: (path.is_symlink(), path)):
        if path.name == _SCRATCH:
            yield path
        elif path.name.startswith((".", "_")):
            if any(_LIKE_DATA.fullmatch(inner.name) for inner in (path, *path.rglob("*"))):
                left_out["hidden by a leading . or _"].append(path)
        elif path.resolve() in seen:
            left_out["reached a second time through a link"].append(path)
        elif path.is_dir():
            yield from _walk(path, seen, left_out)
        elif path.exists() and not path.is_file():
            left_out["not parquet"].append(path)  # a pipe would wait for ever
        else:
            seen.add(path.resolve())
            yield path


def _natural_order(path: Path) -> tuple[list[int | str], str]:
    pieces = re.split(r"([0-9]+)", path.as_posix())
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], str(path)
