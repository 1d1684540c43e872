"""VOTables, compressed or not.

astropy loads a whole table. So rows are cut from the file a block at a time, and astropy decodes
each block as a document of its own.
"""

import base64
import io
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from astropy.io import votable
from astropy.io.votable import exceptions

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.tables._chunks import overlapping
from stratlearn_z.tables._files import check_limit, damaged, naming_damage
from stratlearn_z.tables._groups import choose_table
from stratlearn_z.tables._stored import Stored, to_stored
from stratlearn_z.tables._table import Block, Roles, Table
from stratlearn_z.tables.votable import _document

_ENCODING = re.compile(rb"<(TABLEDATA|BINARY2?|FITS|PARQUET)\b[^>]*>(\s*<STREAM[^>]*href)?")
_TEXT = ("char", "unicodeChar")
_OPENING_BYTES = 1024  # of the data; enough for their opening tags
# astropy would mask a number that it cannot read, and clip an integer.
_CHANGED_VALUE = (exceptions.W30, exceptions.W51)


class VoTable(Table):
    def __init__(
        self, label: str, path: Path, element: ElementTree.Element, data: int, opening: bytes
    ) -> None:
        """`element` is the TABLE without its rows, which are segment `data` of the document."""
        self._elements = element.findall("FIELD")
        super().__init__(label, [f.get("name") or f.get("ID", "") for f in self._elements])
        self._path, self._data, self._encoding = path, data, _ENCODING.search(opening)
        as_text = self._encoding is not None and self._encoding[1] == b"TABLEDATA"
        check_limit(len(self._elements), "columns", label)
        if self._encoding is None and opening.strip():
            raise damaged(label, "VOTable", "its DATA holds neither TABLEDATA nor BINARY")
        self._header = b"".join(_plain_field(f, n, as_text) for n, f in enumerate(self._elements))
        shapes = re.findall(rb'arraysize="([^"]*)', self._header)
        values = sum(math.prod(map(int, re.findall(rb"\d{1,9}", shape))) for shape in shapes)
        check_limit(values, "values", label)
        self._units = {n: f.get("unit") for n, f in zip(self._fields, self._elements, strict=True)}

    def _count_rows(self) -> int:
        return sum(count for count, _ in self._runs())

    def _blocks(self, roles: Roles, start: int, stop: int) -> Iterator[Block]:
        runs = ((run[0], run) for run in self._runs())
        for (count, data), rows in overlapping(runs, start, stop):
            if len(records := self._parse(data).array) != count:
                raise damaged(self.label, "VOTable", "the tags of its rows do not pair up")
            yield {f: _stored(records[rows][f"c{f}"], self._elements[f]) for f in roles}
        if start == stop:
            records = self._parse(b"<DATA><TABLEDATA/></DATA>").array
            yield {f: _stored(records[f"c{f}"], self._elements[f]) for f in roles}

    def _runs(self) -> Iterator[tuple[int, bytes]]:
        """Yield DATA elements of a bounded size, each with its number of rows."""
        if self._encoding is None:
            return
        tag = self._encoding[1]
        if self._encoding[2] or tag in (b"FITS", b"PARQUET"):
            raise StratLearnError(
                f"Cannot read {self.label}: the VOTable only wraps or links to another file. "
                "Give that file, or save the table as TABLEDATA or BINARY2."
            )
        segments = _document.segments(self._path, self.label)
        walked = takewhile(lambda piece: piece[0] <= self._data, segments)
        pieces: Iterator[bytes] = (piece for number, piece in walked if number == self._data)
        whole_rows = _document.text_rows
        if tag != b"TABLEDATA":
            flags = (len(self._fields) + 7) // 8 if tag == b"BINARY2" else 0
            steps = _document.row_steps(self._parse(b"").fields, flags)
            whole_rows, pieces = partial(_document.binary_rows, steps), _document.decoded(pieces)
        held = b""
        with naming_damage(self.label, "VOTable", ValueError, ZeroDivisionError):
            for piece in pieces:
                count, end = whole_rows(data := held + piece)
                check_limit(len(held := data[end:]), "bytes", self.label)
                yield count, b"<DATA><%b>%b</%b></DATA>" % (tag, _content(tag, data[:end]), tag)
            if b"TD" in held if tag == b"TABLEDATA" else held:
                raise EOFError("its data end within a row")

    def _parse(self, data: bytes) -> Any:
        document = b'<VOTABLE version="1.4"><RESOURCE><TABLE>%b</TABLE></RESOURCE></VOTABLE>'
        source = io.BytesIO(b'<?xml version="1.0"?>' + document % (self._header + data))
        # astropy's parser checks little, so damage shows as any kind of error.
        with naming_damage(self.label, "VOTable", Exception), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for category in _CHANGED_VALUE:
                warnings.simplefilter("error", category)
            return votable.parse(source, verify="warn").get_first_table()


def open_votable(path: Path, group: str | None, needs: Sequence[str], label: str) -> Table:
    outline, openings = [], dict[int, bytes]()
    for number, piece in _document.segments(path, label):
        if number % 2 == 0:
            outline.append(piece)
            continue
        if number not in openings:
            outline.append(b'<DATA segment="%d"/>' % number)
        openings[number] = (openings.get(number, b"") + piece[:_OPENING_BYTES])[:_OPENING_BYTES]
    with naming_damage(label, "VOTable", ElementTree.ParseError):
        root = ElementTree.fromstring(b"".join(outline).decode().lstrip())
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    _check_query(root, label)
    strays = [*root.iter("TD"), *root.iter("STREAM")]
    if strays or len(openings) > len(root.findall(".//TABLE/DATA[@segment]/..")):
        raise damaged(label, "VOTable", "some rows lie outside a table's DATA")

    tables: dict[str, Table] = {}
    for number, element in enumerate(root.iter("TABLE"), 1):
        data = sum(int(found.attrib["segment"]) for found in element.findall("DATA[@segment]"))
        name = element.get("name") or element.get("ID", "")
        key = name if name and name not in tables else str(number)
        tables[key] = VoTable(label, path, element, data, openings.get(data, b""))
    return choose_table(tables, group, needs, label)


def _check_query(root: ElementTree.Element, label: str) -> None:
    """An archive reports within the document that a query failed, or was cut at a row limit."""
    for info in root.iterfind(".//INFO[@name='QUERY_STATUS']"):
        if info.get("value") == "ERROR":
            raise StratLearnError(
                f"Cannot read {label}: the archive's query failed "
                f"({(info.text or 'no reason given').strip()[:200]}). Run it again."
            )
        if info.get("value") == "OVERFLOW":
            warn(
                f"The archive cut {label} short at its limit on rows. "
                "Raise MAXREC in the query to have every galaxy."
            )


def _plain_field(field: ElementTree.Element, number: int, as_text: bool) -> bytes:
    """Keep only what decoding needs: astropy refuses repeated names and broken references."""
    kept = {"datatype": "char"} | {k: v for k, v in field.items() if k in ("datatype", "arraysize")}
    if as_text and kept["datatype"] in _TEXT:  # tags delimit it, whatever length is declared
        kept = {"datatype": "unicodeChar", "arraysize": "*"}
    elif "*" in kept.get("arraysize", ""):  # a bound on a variable length may be vast
        kept["arraysize"] = re.sub(r"(?<!\d)\d+\*", "*", kept["arraysize"])
    plain = ElementTree.Element("FIELD", kept, name=f"c{number}")
    for values in field.iterfind("VALUES[@null]"):
        ElementTree.SubElement(plain, "VALUES", null=values.attrib["null"])
    return ElementTree.tostring(plain)


def _content(tag: bytes, rows: bytes) -> bytes:
    if tag == b"TABLEDATA":
        return re.sub(rb"<TABLEDATA\b[^<>]*>", b"", rows, count=1)
    return b'<STREAM encoding="base64">%b</STREAM>' % base64.b64encode(rows)


def _stored(values: np.ndarray, field: ElementTree.Element) -> Stored:
    if values.dtype.kind != "O":
        return values
    if field.get("datatype", "char") in _TEXT:
        return np.ma.getdata(values).astype(str)
    return to_stored([None if cell is None else cell.tolist() for cell in np.ma.getdata(values)])
