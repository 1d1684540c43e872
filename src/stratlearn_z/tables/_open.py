"""Recognise a container by its content, open it, and choose one of the tables in it."""

import codecs
import io
import os
import re
from collections.abc import Mapping
from pathlib import Path

import h5py

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import expanded
from stratlearn_z.tables._files import damaged, open_bytes
from stratlearn_z.tables._folders import open_folder
from stratlearn_z.tables._hdf5 import hdf5_tables
from stratlearn_z.tables._memory import LsdbTable, is_lsdb, memory_tables
from stratlearn_z.tables._names import Names, count_held
from stratlearn_z.tables._parquet import PARQUET_MAGIC, ParquetTable
from stratlearn_z.tables._table import ROOT, Table
from stratlearn_z.tables.text._formats import open_text

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_FITS_MAGIC = b"SIMPLE  ="
_VOTABLE = re.compile(r"\s*(<[?!].*)?<(\w+:)?VOTABLE\b", re.DOTALL)
_HEAD_BYTES = 1 << 14  # room for the comments that an archive puts before <VOTABLE>
# Formats that people try, by their first bytes.
_UNSUPPORTED = {
    "a zip archive, such as a spreadsheet or an .npz file": b"PK\x03\x04",
    "a spreadsheet": b"\xd0\xcf\x11\xe0",
    "compressed with zstd": rb"\x28\xb5\x2f\xfd",
    "a numpy file": b"\x93NUMPY",
    "a Feather file": b"ARROW1",
    "a pickle": b"\x80[\x04\x05]",
    "XML, but not a VOTable": rb"<\?xml",
    "a web page, perhaps from a failed download": b"(?i)<!doctype|<html",
    "a Git LFS pointer whose data were never pulled": b"version https://git-lfs",
}
# RAIL passes this group name unless told otherwise, so it says nothing about the file.
_RAIL_DEFAULT = "photometry"
_UNNAMED = (ROOT, "__astropy_table__")  # where a table lies if its writer named no group


def open_table(
    data: object, *, group: str | None = None, needs: Names = (), label: str = "the catalogue"
) -> Table:
    """Open a path or a table in memory, reading headers only.

    `group` is RAIL's `hdf5_groupname`. Where it names no group, the one that holds the columns
    `needs` is chosen. `label` says in messages which catalogue this is.
    """
    if isinstance(data, Table):
        return data
    if isinstance(data, str | os.PathLike):
        path = expanded(data)
        # The path is made absolute since the table is read later, perhaps from another directory.
        return _open_path(path.absolute(), group, needs, f"{label} ({path})")
    if isinstance(data, h5py.Group | h5py.Dataset):
        label = f"{label} ({data.file.filename})" if data else label
        return _choose(hdf5_tables(data, label), group, needs, label)
    if is_lsdb(data):
        return LsdbTable(label, data)
    return _choose(memory_tables(data, label), group, needs, label)


def _open_path(path: Path, group: str | None, needs: Names, label: str) -> Table:
    if path.is_dir():
        return open_folder(path, label)
    if path.exists() and not path.is_file():
        raise StratLearnError(
            f"Cannot read {label}: it is a pipe or a device, and catalogues are read more than "
            "once. Save it to a file."
        )
    with open_bytes(path, label) as stream:
        head, compressed = stream.read(_HEAD_BYTES), not isinstance(stream, io.BufferedReader)
    if not head:
        raise damaged(label, "file", "it is empty")

    if head.startswith((PARQUET_MAGIC, _HDF5_MAGIC)) and compressed:
        raise StratLearnError(
            f"Cannot read {label}: parquet and HDF5 cannot be streamed from inside a compressed "
            "file. Decompress it first."
        )
    if head.startswith(PARQUET_MAGIC):
        return ParquetTable(label, {path: label})
    if head.startswith(_HDF5_MAGIC) or h5py.is_hdf5(path):
        return _choose(hdf5_tables(path, label), group, needs, label)
    if head.startswith(_FITS_MAGIC):
        from stratlearn_z.tables._fits import fits_tables  # astropy is slow to import

        tables = fits_tables(path, label)
        group = next((name for name in tables if str(tables[name].number) == group), group)
        return _choose(tables, group, needs, label)
    encoding = _encoding(head[:1024])
    if _VOTABLE.match(head.decode(encoding, "ignore")):
        from stratlearn_z.tables._votable import vo_tables

        return _choose(vo_tables(path, label, encoding), group, needs, label)
    for kind, magic in _UNSUPPORTED.items():
        if re.match(magic, head):
            raise StratLearnError(
                f"Cannot read {label}: it is {kind}. "
                "Give a parquet, HDF5, FITS, VOTable or CSV file."
            )
    return open_text(path, needs, label, encoding)


def _choose(tables: Mapping[str, Table], group: str | None, needs: Names, label: str) -> Table:
    """The table that `group` names, or else the one below it that holds most of the `needs`."""
    if not tables:
        raise StratLearnError(f"There is no table in {label}. Check that it is the catalogue.")
    if len(tables) == 1 and (name := next(iter(tables))) in _UNNAMED:
        return tables[name]  # whatever group was asked for
    held = {name: count_held(table.columns, needs) for name, table in tables.items()}
    remedy = f"Set hdf5_groupname to one of {_listed(held)}."
    hint = (group or ROOT).strip("/")
    within = [n for n in held if hint and f"{n}/".casefold().startswith(f"{hint}/".casefold())]
    if hint in held and (hint or group == "/" or (group == ROOT and held[ROOT] == len(needs))):
        within = [hint]
    if not within and hint not in (ROOT, _RAIL_DEFAULT):
        raise StratLearnError(f"There is no group {group!r} in {label}. {remedy}")

    # A group that only comes closest is returned too: matching then names the missing column.
    most = max(held[name] for name in within or held)
    chosen, *rivals = (name for name in within or held if held[name] == most)
    if rivals:
        cause = f"Several groups of {label} could be the catalogue: {_listed([chosen, *rivals])}"
        if most < len(needs):
            cause = f"No group of {label} holds all of {_listed(needs)}: check those names"
        raise StratLearnError(f"{cause}. {remedy}")
    tables[chosen].label = f"{label}, group {chosen!r}" if chosen else label
    return tables[chosen]


def _listed(names: Names) -> str:
    return ", ".join(repr(name or "/") for name in names)


def _encoding(head: bytes) -> str:
    """No detector of code pages is used, since numbers are the same in all."""
    # UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a mark, UTF-16 shows by the zero byte in nearly every character.
    for encoding, high, low in (("le", head[1::2], head[::2]), ("be", head[::2], head[1::2])):
        if high.count(0) > len(head) / 4 and 0 not in low:
            return f"utf-16-{encoding}"
    return "utf-8-sig"
