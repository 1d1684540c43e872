"""FITS tables, binary or ASCII, compressed or not.

astropy maps or loads a whole table, and mapped pages count as memory once they are touched.
So rows are read from the file a block at a time, and astropy decodes each block as a table.
"""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np
from astropy.io import fits
from astropy.utils.exceptions import AstropyUserWarning

from stratlearn_z.tables._files import FREE_GROWTH, check_growth, damaged, naming_damage, open_bytes
from stratlearn_z.tables._stored import record_column
from stratlearn_z.tables._table import ROOT, Block, Roles, Table, spans

_BLOCK_BYTES = 1 << 22  # a choice: enough rows to hide the header that astropy parses each time
_RECORD_BYTES = 2880  # the FITS standard pads everything to a multiple of this
_VARIABLE = re.compile("[PQ]([LABIJEKDCM])")
_ITEM_BYTES = dict(zip("LABIJEKDCM", (1, 1, 1, 2, 4, 4, 8, 8, 8, 16), strict=True))
_HDU_TYPES = {"BINTABLE": fits.BinTableHDU, "TABLE": fits.TableHDU}


class FitsTable(Table):
    def __init__(
        self, label: str, path: Path, number: int, header: fits.Header, offset: int
    ) -> None:
        self.number = number  # of the extension
        numbers = range(1, header["TFIELDS"] + 1)
        names = [header.get(f"TTYPE{n}") or f"col{n}" for n in numbers]
        super().__init__(label, names, header["NAXIS2"])
        self._path, self._offset, self._header = path, offset, header.copy()
        for n in numbers:  # astropy refuses a table with a repeated or missing name
            self._header[f"TTYPE{n}"] = f"col{n}"
        self._units = {name: header.get(f"TUNIT{n}") for n, name in enumerate(self._fields, 1)}

    def _blocks(self, roles: Roles, start: int, stop: int) -> Iterator[Block]:
        width, forms = self._header["NAXIS1"], {f: self._header[f"TFORM{f + 1}"] for f in roles}
        step = max(1, _BLOCK_BYTES * len(self) // max(self._header.data_size, 1))
        with ExitStack() as stack:
            # A stream for each vector, since a compressed one is slow to go back.
            heaps = {
                field: (stack.enter_context(open_bytes(self._path, self.label)), _ITEM_BYTES[kind])
                for field, form in forms.items()
                for kind in _VARIABLE.findall(form)
            }
            stream = stack.enter_context(open_bytes(self._path, self.label))
            for span in spans(start, stop, step):
                rows = span.stop - span.start
                stream.seek(self._offset + span.start * width)
                data = bytearray(stream.read(rows * width))
                records = self._decode(data, rows, self._own_heap(data, heaps))
                yield {field: record_column(records, field) for field in roles}

    def _own_heap(self, data: bytearray, heaps: Mapping[int, tuple[IO[bytes], int]]) -> bytes:
        """Gather these rows' arrays of variable length from after the table, and point to them."""
        first = self._offset + self._header.get("THEAP", self._header["NAXIS1"] * len(self))
        heap = bytearray()
        for field, (stream, item_bytes) in heaps.items():
            rows = np.frombuffer(data, self._decode(b"", 0, b"").dtype.newbyteorder(">"))
            cells = rows[f"col{field + 1}"]  # each array's length, and its place in the heap
            for row in np.argsort(cells[:, 1]):
                stream.seek(first + int(cells[row, 1]))
                cells[row, 1] = len(heap)
                heap += stream.read(int(cells[row, 0]) * item_bytes)
        return bytes(heap)

    def _decode(self, data: bytes | bytearray, rows: int, heap: bytes) -> fits.FITS_rec:
        header = self._header.copy()
        header["NAXIS2"], header["PCOUNT"] = rows, len(heap)
        header.remove("THEAP", ignore_missing=True)
        padding = bytes(-(len(data) + len(heap)) % _RECORD_BYTES)
        with naming_damage(self.label, "FITS file", fits.VerifyError, TypeError, ValueError):
            hdu = b"".join([header.tostring().encode(), data, heap, padding])
            return _HDU_TYPES[header["XTENSION"]].fromstring(hdu, uint=True).data


def fits_tables(path: Path, label: str) -> dict[str, FitsTable]:
    """By name, or by number if they have none of their own. A lone table is the root."""
    tables = {}
    with open_bytes(path, label) as stream:
        for number, (header, offset) in enumerate(_headers(stream, label)):
            if header.get("XTENSION") in _HDU_TYPES and not header.get("ZIMAGE"):
                name = str(header.get("EXTNAME", ""))
                key = name if name and name not in tables else str(number)
                tables[key] = FitsTable(label, path, number, header, offset)
    return {ROOT: tables[key]} if len(tables) == 1 else tables


def _headers(stream: IO[bytes], label: str) -> Iterator[tuple[fits.Header, int]]:
    """Yield each header with the offset of its data, having checked that the data are there."""
    while True:
        with naming_damage(label, "FITS file", ValueError, KeyError), warnings.catch_warnings():
            warnings.simplefilter("ignore", AstropyUserWarning)  # cards that we do not use
            header = fits.Header.fromfile(stream)
            offset, size = stream.tell(), header.data_size
        for place in range(offset + size - 1, offset - 1, -FREE_GROWTH)[::-1]:
            stream.seek(place)
            check_growth(stream, label)
            if not stream.read(1):
                raise damaged(label, "FITS file", "it ends before the data that its header lists")
        yield header, offset
        end = stream.seek(offset + header.data_size_padded)
        following = stream.read(8)
        if not following or not b"XTENSION".startswith(following):
            return
        stream.seek(end)
