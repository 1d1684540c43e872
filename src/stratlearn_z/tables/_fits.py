"""FITS tables, binary or ASCII, compressed or not.

astropy maps or loads a whole table, and mapped pages count as memory once they are touched.
So rows are read from the file a block at a time, and astropy decodes each block as a table.
"""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO

from astropy.io import fits
from astropy.utils.exceptions import AstropyUserWarning

from stratlearn_z.tables._chunks import spans
from stratlearn_z.tables._files import damaged, naming_damage, open_bytes
from stratlearn_z.tables._fits_records import record_column
from stratlearn_z.tables._groups import choose_table
from stratlearn_z.tables._table import Block, Table
from stratlearn_z.tables._values import Role

_BLOCK_BYTES = 1 << 22  # a choice: enough rows to hide the header that astropy parses each time
_RECORD_BYTES = 2880  # the FITS standard pads everything to a multiple of this
_HDU_TYPES = {"BINTABLE": fits.BinTableHDU, "TABLE": fits.TableHDU}


class FitsTable(Table):
    def __init__(self, label: str, path: Path, header: fits.Header, offset: int) -> None:
        numbers = range(1, header["TFIELDS"] + 1)
        super().__init__(label, [header.get(f"TTYPE{n}") or f"col{n}" for n in numbers])
        self._path, self._offset = path, offset
        self._header = header.copy()
        for n in numbers:  # astropy refuses a table with a repeated or missing name
            self._header[f"TTYPE{n}"] = f"col{n}"

    def _count_rows(self) -> int:
        return self._header["NAXIS2"]

    def _declared_units(self) -> Mapping[str, object]:
        return {name: self._header.get(f"TUNIT{n}") for n, name in enumerate(self._fields, 1)}

    def _blocks(self, roles: Mapping[int, Role], start: int, stop: int | None) -> Iterator[Block]:
        width = self._header["NAXIS1"]
        with open_bytes(self._path, self.label) as stream:
            heap = self._read_heap(stream, roles)
            for span in spans(start, stop, len(self), max(1, _BLOCK_BYTES // max(width, 1))):
                rows = span.stop - span.start
                stream.seek(self._offset + span.start * width)
                records = self._decode(stream.read(rows * width), rows, heap)
                yield {field: record_column(records, field) for field in roles}

    def _read_heap(self, stream: IO[bytes], roles: Mapping[int, Role]) -> bytes:
        """Arrays of variable length lie after the rows, and are read only if asked for."""
        if not any({"P", "Q"} & set(self._header[f"TFORM{field + 1}"]) for field in roles):
            return b""
        first = self._header.get("THEAP", self._header["NAXIS1"] * len(self))
        stream.seek(self._offset + first)
        return stream.read(self._header.data_size - first)

    def _decode(self, data: bytes, rows: int, heap: bytes) -> fits.FITS_rec:
        header = self._header.copy()
        header["NAXIS2"], header["PCOUNT"] = rows, len(heap)
        header.remove("THEAP", ignore_missing=True)
        padding = bytes(-(len(data) + len(heap)) % _RECORD_BYTES)
        with naming_damage(self.label, "FITS file", fits.VerifyError, TypeError, ValueError):
            hdu = b"".join([header.tostring().encode(), data, heap, padding])
            return _HDU_TYPES[header["XTENSION"]].fromstring(hdu, uint=True).data


def open_fits(path: Path, group: str | None, needs: Sequence[str], label: str) -> Table:
    tables: dict[str, Table] = {}
    with open_bytes(path, label) as stream:
        for number, (header, offset) in enumerate(_headers(stream, label)):
            if header.get("XTENSION") in _HDU_TYPES and not header.get("ZIMAGE"):
                name = str(header.get("EXTNAME", ""))
                key = name if name and name not in tables else str(number)
                tables[key] = FitsTable(label, path, header, offset)
                if group == str(number):
                    group = key
    return choose_table(tables, group, needs, label)


def _headers(stream: IO[bytes], label: str) -> Iterator[tuple[fits.Header, int]]:
    """Yield each header with the offset of its data, having checked that the data are there."""
    while True:
        with naming_damage(label, "FITS file", ValueError, KeyError), warnings.catch_warnings():
            warnings.simplefilter("ignore", AstropyUserWarning)  # cards that we do not use
            header = fits.Header.fromfile(stream)
            offset, size = stream.tell(), header.data_size
        if size:
            stream.seek(offset + size - 1)
            if not stream.read(1):
                raise damaged(label, "FITS file", "it ends before the data that its header lists")
        yield header, offset
        end = stream.seek(offset + header.data_size_padded)
        following = stream.read(8)
        if not following or not b"XTENSION".startswith(following):
            return
        stream.seek(end)
