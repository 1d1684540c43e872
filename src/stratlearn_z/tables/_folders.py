"""A folder of parquet files as one table."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.tables import _hats
from stratlearn_z.tables._files import naming_damage, open_bytes
from stratlearn_z.tables._parquet import MAGIC, ParquetTable
from stratlearn_z.tables._table import Table

_SUFFIXES = (".parquet", ".parq", ".pq")
_LIKE_DATA = re.compile(r"(?!\._).*\.(parquet|parq|pq|fits?|h5|hdf5?|[ct]sv|ecsv|vot)(\.gz)?", re.I)


def open_folder(folder: Path, label: str) -> Table:
    """Open the parquet files under a folder as one table, part-2 before part-10."""
    folder = _hats.main_folder(folder, label)
    left_out = defaultdict[str, list[Path]](list)  # by the reason
    with naming_damage(label, "folder", RuntimeError):
        found = sorted(_walk(folder, set(folder.resolve().parents), left_out), key=_natural_order)
    ours = {path for path in found if _is_result(path, folder)}
    if any(path.suffix.lower() in _SUFFIXES for path in {*found} - ours):  # else they are the table
        left_out["results of stratlearn-z"] = sorted(ours)
        found = [path for path in found if path not in ours]
    found, strays = _hats.main_files(folder, found, label)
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
        others = f" and {len(paths) - 1:,} more" if paths[1:] else ""
        for path in paths[:1]:
            warn(f"Ignoring {path.relative_to(folder)}{others} in {label}, as {reason}.")
    return ParquetTable(label, files)


def _walk(folder: Path, seen: set[Path], left_out: dict[str, list[Path]]) -> Iterator[Path]:
    """Follow links, but to nothing that has been `seen`. `Path.rglob` would pass over them."""
    seen.add(folder.resolve())
    for path in sorted(folder.iterdir(), key=lambda path: (path.is_symlink(), path)):
        if path.name.startswith((".", "_")):
            inner = () if path.name == ".in-progress" else chain([path], path.rglob("*"))  # ours
            if any(_LIKE_DATA.fullmatch(hidden.name) for hidden in inner):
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


def _is_result(path: Path, folder: Path) -> bool:
    """Whether `run` or `estimate` wrote it, or `estimate --hats` the subfolder that it is in."""
    if path.name == "points.parquet" and path.with_name("pz.hdf5").exists():
        return True
    above = path.relative_to(folder).parents[:-1]
    return any((folder / inner / "stratlearn.json").exists() for inner in above)


def _natural_order(path: Path) -> tuple[list[int | str], str]:
    pieces = re.split(r"([0-9]+)", path.as_posix())
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], str(path)
