"""Recognise a container, or a kind of text table, by its content, and open it."""

import os
import re
from collections.abc import Sequence
from itertools import chain, islice
from pathlib import Path

import h5py

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import expanded
from stratlearn_z.tables import _parquet
from stratlearn_z.tables._files import damaged, decompressor, open_bytes
from stratlearn_z.tables._folders import open_folder
from stratlearn_z.tables._hdf5 import open_hdf5
from stratlearn_z.tables._lsdb import LsdbTable, is_lsdb
from stratlearn_z.tables._memory import open_memory
from stratlearn_z.tables._names import count_held
from stratlearn_z.tables._table import Table
from stratlearn_z.tables.text import _archives
from stratlearn_z.tables.text._header import MOST_HEAD_LINES, find_layout, read_head, with_subheader
from stratlearn_z.tables.text._layout import Layout
from stratlearn_z.tables.text._lines import LATEX_OPENING, LatexFile, TextFile, detect_encoding
from stratlearn_z.tables.text._text import TextTable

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


def open_table(
    data: object,
    *,
    group: str | None = None,
    needs: Sequence[str] = (),
    label: str = "the catalogue",
) -> Table:
    """Open a path or a table in memory, reading headers only.

    `group` is RAIL's `hdf5_groupname`. Where it names no group, the one that holds the columns
    `needs` is chosen. `label` says in messages which catalogue this is.
    """
    if isinstance(data, Table):
        return data
    if isinstance(data, str | os.PathLike):
        path = expanded(data)
        return _open_path(path, group, needs, f"{label} ({path})")
    if isinstance(data, h5py.Group | h5py.Dataset):
        return open_hdf5(data, group, needs, f"{label} ({data.file.filename})" if data else label)
    if is_lsdb(data):
        return LsdbTable(label, data)
    return open_memory(data, group, needs, label)


def _open_path(path: Path, group: str | None, needs: Sequence[str], label: str) -> Table:
    path = path.absolute()  # the table is read later, perhaps from another directory
    if path.is_dir():
        return open_folder(path, label)
    if path.exists() and not path.is_file():
        raise StratLearnError(
            f"Cannot read {label}: it is a pipe or a device, and catalogues are read more than "
            "once. Save it to a file."
        )
    with open_bytes(path, label) as stream:
        head = stream.read(_HEAD_BYTES)
    if not head:
        raise damaged(label, "file", "it is empty")

    if head.startswith((_parquet.MAGIC, _HDF5_MAGIC)) and decompressor(path):
        raise StratLearnError(
            f"Cannot read {label}: parquet and HDF5 cannot be streamed from inside a compressed "
            "file. Decompress it first."
        )
    if head.startswith(_parquet.MAGIC):
        return _parquet.ParquetTable(label, {path: label})
    if head.startswith(_HDF5_MAGIC) or h5py.is_hdf5(path):
        return open_hdf5(path, group, needs, label)
    if head.startswith(_FITS_MAGIC):
        from stratlearn_z.tables._fits import open_fits  # astropy is slow to import

        return open_fits(path, group, needs, label)
    if _VOTABLE.match(head.decode(detect_encoding(head), "ignore")):
        from stratlearn_z.tables._votable import open_votable

        return open_votable(path, group, needs, label)
    for kind, magic in _UNSUPPORTED.items():
        if re.match(magic, head):
            raise StratLearnError(
                f"Cannot read {label}: it is {kind}. "
                "Give a parquet, HDF5, FITS, VOTable or CSV file."
            )
    return _open_text(path, needs, label)


def _open_text(path: Path, needs: Sequence[str], label: str) -> Table:
    file = TextFile(path, label)
    head = read_head(file.batches())
    if head and head[0].startswith("# %ECSV"):
        return TextTable(file, _archives.ecsv_layout(head, label))
    if any(map(_archives.CDS_SECTION.match, head)):
        lines = list(islice(chain.from_iterable(file.batches()), MOST_HEAD_LINES))
        return TextTable(file, _archives.cds_layout(lines, label))
    if any(map(LATEX_OPENING.match, head)):
        file = LatexFile(path, label)
        head = read_head(file.batches())
    layout = (
        (_archives.readme_layout(path, head, label) if head else None)
        or _archives.ipac_layout(head)
        or _plain_layout(head, needs, label)
    )
    return TextTable(file, layout)


def _plain_layout(head: Sequence[str], needs: Sequence[str], label: str) -> Layout:
    """Comments that number the columns are the header, unless they only explain another."""
    if (numbered := _archives.sextractor_layout(head)) is None:
        return with_subheader(find_layout(head, needs, label), head)
    others = ["" if _archives.NUMBERED_NAME.match(line) else line for line in head]
    try:
        layout = find_layout(others, needs, label)
    except StratLearnError:
        return numbered
    held = count_held(layout.names, needs) - count_held(numbered.names, needs)
    # A remark may happen to have a word for each column, and notes may happen to be numbered.
    names_all = not numbered.spread and len(numbered.names) == len(layout.names)
    is_remark = layout.commented and names_all and not count_held(layout.names, numbered.names)
    return numbered if held < 0 or (held == 0 and is_remark) else with_subheader(layout, head)
