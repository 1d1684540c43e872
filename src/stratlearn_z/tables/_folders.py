"""A folder of parquet files as one table, which for a HATS catalogue is its main one.

HATS keeps galaxies in one partition for each pixel of the sky, at Norder=*/Dir=*/Npix=*. Beside
them lie a thumbnail, and in a collection margin caches and indexes, all of which repeat rows.
The `hats` package is not used, since reading parquet should not need it.
"""

import csv
import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.tables._files import naming_damage, open_bytes
from stratlearn_z.tables._parquet import PARQUET_MAGIC, ParquetTable
from stratlearn_z.tables._table import Table

_SUFFIXES = (".parquet", ".parq", ".pq")
_LIKE_DATA = re.compile(r"(?!\._).*\.(parquet|parq|pq|fits?|h5|hdf5?|[ct]sv|ecsv|vot)(\.gz)?", re.I)
_PROPERTY = re.compile(r"^[ \t]*(\w+)[ \t]*[=:][ \t]*(.*?)\s*$", re.MULTILINE)  # as in Java
_PARTITION = re.compile(r"(.*/)Norder=(\d+)/(?:Dir=\d+/)?Npix=(\d+)(?:[./].*)?")
_AUXILIARY = ("margin", "index", "association", "map")  # values of dataproduct_type
_PROPERTY_FILES = ("hats.properties", "properties")  # the present name, and the older one
_DESCRIPTIONS = (*_PROPERTY_FILES, "catalog_info.json")
_OWN_FILE = re.compile(r"data_thumbnail|per_\w+_statistics|partition_\w+|(sky|point_)map[.\d]*")
UNFINISHED = "_unfinished_hats"  # where our job keeps its shards until all are there

_Pixels = dict[Path, tuple[int, int]]  # each file's Norder and Npix


def open_folder(folder: Path, label: str) -> Table:
    """Open the parquet files under a folder as one table, part-2 before part-10."""
    folder = _main_folder(folder, label)
    left_out = defaultdict[str, list[Path]](list)  # by the reason
    with naming_damage(label, "folder", RuntimeError):
        found = sorted(_walk(folder, set(folder.resolve().parents), left_out), key=_natural_order)
    ours = {path for path in found if _is_result(path, folder)}
    if any(path.suffix.lower() in _SUFFIXES for path in {*found} - ours):  # else they are the table
        left_out["results of stratlearn-z"] = sorted(ours)
        found = [path for path in found if path not in ours]
    found, strays = _main_files(folder, found, label)
    left_out["no partition of HATS"] = [p for p in strays if _LIKE_DATA.fullmatch(p.name)]
    files = {}
    for path in found:
        name = f"{path.relative_to(folder)} in {label}"
        with open_bytes(path, name) as stream:
            if path.suffix.lower() in _SUFFIXES or stream.read(len(PARQUET_MAGIC)) == PARQUET_MAGIC:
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


def refuse_unfinished(root: Path, label: str) -> None:
    """Refuse a catalogue that our job, or LSDB's `write_catalog`, is writing or did not finish."""
    by_lsdb = not _properties(root) and any(root.glob("done/*_done"))
    if by_lsdb or UNFINISHED in root.parts or (root / UNFINISHED).is_dir():
        remedy = "Call write_catalog with resume=True" if by_lsdb else "Repeat the command"
        raise StratLearnError(
            f"Cannot read {label}: it is an unfinished HATS catalogue, which may lack shards. "
            f"{remedy} to finish it."
        )


def _main_folder(folder: Path, label: str) -> Path:
    """Return the main catalogue of a collection, and any other folder as it is."""
    for root in (folder, *(work.parent for work in folder.glob(f"*/{UNFINISHED}"))):
        refuse_unfinished(root, label)
    named = _properties(folder, ["collection.properties"]).get("hats_primary_table_url")
    if not named:
        return folder
    # A collection that was downloaded or moved may still name the place that it came from.
    places = [folder / Path(named).name, folder / named]
    if (main := next(filter(Path.is_dir, places), None)) is None:
        raise StratLearnError(
            f"Cannot read {label}: it is a HATS collection whose main catalogue, {named!r}, is "
            "not there. Copy it into the folder, or give its own path."
        )
    return main


def _main_files(folder: Path, files: Sequence[Path], label: str) -> tuple[list[Path], list[Path]]:
    """Return the files that hold galaxies, and those within HATS that are no part of it."""
    # An index has no partitions, so a catalogue is known by those or by its properties.
    catalogues: dict[Path, _Pixels] = {p.parent: {} for p in files if p.name in _DESCRIPTIONS}
    for path in files:
        if found := _PARTITION.fullmatch(path.as_posix()):
            above = Path(found[1])
            root = above.parent if above.name == "dataset" else above
            catalogues.setdefault(root, {})[path] = int(found[2]), int(found[3])

    left_out, others = set(), set()
    for root, pixels in catalogues.items():
        kind, inside = _kind(root), {path for path in files if path.is_relative_to(root)}
        if kind in _AUXILIARY and not folder.is_relative_to(root):
            left_out |= inside
        elif pixels:
            refuse_unfinished(root, label)
            if kind == "margin":
                warn(
                    f"Reading {label}, which is a HATS margin cache: it repeats the galaxies near "
                    "the edges of partitions. Give the main catalogue to have each galaxy once."
                )
            whole = root.is_relative_to(folder) or folder == root / "dataset"
            left_out |= set(pixels) - set(_listed(root, pixels, label) if whole else pixels)
            others |= inside - set(pixels)
    strays = sorted(path for path in others if not _OWN_FILE.fullmatch(path.stem))
    return [path for path in files if path not in left_out and path not in others], strays


def _properties(root: Path, names: Sequence[str] = _PROPERTY_FILES) -> dict[str, str]:
    """Return what a catalogue says of itself, in the first of these files to say anything."""
    for path in filter(Path.is_file, (root / name for name in names)):
        with naming_damage(str(path), "file"):
            if found := _PROPERTY.findall(path.read_text("utf-8-sig", errors="replace")):
                return {key: re.sub(r"\\(.)", r"\1", value) for key, value in found}
    return {}


def _kind(root: Path) -> str | None:
    if found := _properties(root):
        return found.get("dataproduct_type", "object").lower()
    if (older := root / "catalog_info.json").is_file():  # from when HATS was HiPSCat
        with naming_damage(str(older), "file", ValueError, AttributeError):
            return json.loads(older.read_text()).get("catalog_type", "object")
    return None


def _listed(root: Path, pixels: _Pixels, label: str) -> list[Path]:
    """Return the partitions that the catalogue lists. Others are left from an earlier write."""
    if not (index := root / "partition_info.csv").is_file():
        return list(pixels)
    with naming_damage(label, "HATS partition_info.csv", ValueError, KeyError, TypeError):
        rows = csv.DictReader(index.read_text("utf-8-sig").splitlines())
        listed = {(int(row["Norder"]), int(row["Npix"])) for row in rows}
    for odd, problem in (
        (listed - {*pixels.values()}, "are listed in partition_info.csv but absent"),
        ({*pixels.values()} - listed, "are not listed in partition_info.csv, and are left out"),
    ):
        if odd:
            warn(
                f"Some HATS partitions of {label} {problem}: {len(odd):,}, such as "
                f"Norder={min(odd)[0]}, Npix={min(odd)[1]}. Copy the catalogue again, unless you "
                "mean to read a part of it."
            )
    return [path for path, pixel in pixels.items() if pixel in listed]
