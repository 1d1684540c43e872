"""VOTables, compressed or not, which are held whole.

astropy decodes the rows. It refuses many headers that archives write, so it gets a plainer one.
"""

import base64
import io
import math
import re
import warnings
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from astropy.io import votable
from astropy.io.votable import exceptions

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.tables._files import check_growth, check_limit, damaged, naming_damage, open_bytes
from stratlearn_z.tables._stored import Stored, to_stored
from stratlearn_z.tables._table import ROOT, Block, Roles, Table, spans

_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([-\w]+)""")
_DOCUMENT = b'<VOTABLE version="1.4"><RESOURCE><TABLE>%b</TABLE></RESOURCE></VOTABLE>'
_ENCODING = re.compile(rb"<(TABLEDATA|BINARY2?|FITS|PARQUET)\b[^>]*>(\s*<STREAM[^>]*href)?")
_TEXT = ("char", "unicodeChar")
# astropy would mask a number that it cannot read, and clip an integer.
_CHANGED_VALUE = (exceptions.W30, exceptions.W51)


class VoTable(Table):
    def __init__(self, label: str, element: ElementTree.Element, data: bytes) -> None:
        """`element` is the TABLE without its `data`."""
        self._elements = element.findall("FIELD")
        super().__init__(label, [f.get("name") or f.get("ID", "") for f in self._elements])
        self._data, self._encoding = data, _ENCODING.search(data)
        self._tag = self._encoding[1] if self._encoding else b"TABLEDATA"
        check_limit(len(self._elements), "columns", label)
        if self._encoding is None and data.strip():
            raise damaged(label, "VOTable", "its DATA holds neither TABLEDATA nor BINARY")
        as_text = self._tag == b"TABLEDATA"
        self._header = b"".join(_plain_field(f, n, as_text) for n, f in enumerate(self._elements))
        shapes = re.findall(rb'arraysize="([^"]*)', self._header)
        sizes = [math.prod(map(int, re.findall(rb"\d{1,9}", shape))) for shape in shapes]
        check_limit(sum(sizes), "values", label)
        if not as_text and len(self._elements) == sizes.count(0):  # astropy would never end
            raise damaged(label, "VOTable", "its rows have no fields")
        self._units = {n: f.get("unit") for n, f in zip(self._fields, self._elements, strict=True)}

    def _count_rows(self) -> int:
        return len(self._records)

    def _blocks(self, roles: Roles, start: int, stop: int) -> Iterator[Block]:
        for span in spans(start, stop):
            yield {f: _stored(self._records[f"c{f}"][span], self._elements[f]) for f in roles}

    @cached_property
    def _records(self) -> np.ndarray:
        if self._encoding and (self._encoding[2] or self._tag in (b"FITS", b"PARQUET")):
            raise StratLearnError(
                f"Cannot read {self.label}: the VOTable only wraps or links to another file. "
                "Give that file, or save the table as TABLEDATA or BINARY2."
            )
        # astropy's parser checks little, so damage shows as any kind of error, or as fewer rows.
        with naming_damage(self.label, "VOTable", Exception):
            if self._tag == b"TABLEDATA":
                rows, end, rest = self._data.rpartition(b"</TR>")
                records = self._parse(re.sub(rb"<TABLEDATA\b[^<>]*>", b"", rows + end, count=1))
                if len(records) != self._data.count(b"</TR>"):
                    raise EOFError("the tags of its rows do not pair up")
                whole = b"TD" not in rest
            else:
                text = re.sub(rb"<[^<>]*>|&#\w+;|\s", b"", self._data)
                rows = base64.b64decode(text[: len(text) // 4 * 4], validate=True)
                records = self._parse(rows)
                whole = not rows or len(self._parse(rows[:-1])) < len(records)
            if not whole:
                raise EOFError("its data end within a row")
        return records

    def _parse(self, rows: bytes) -> np.ndarray:
        if self._tag != b"TABLEDATA":
            rows = b'<STREAM encoding="base64">%b</STREAM>' % base64.b64encode(rows)
        table = b"%b<DATA><%b>%b</%b></DATA>" % (self._header, self._tag, rows, self._tag)
        source = io.BytesIO(b'<?xml version="1.0"?>' + _DOCUMENT % table)
        with warnings.catch_warnings(action="ignore"):
            for category in _CHANGED_VALUE:
                warnings.simplefilter("error", category)
            return votable.parse_single_table(source, verify="warn").array


def vo_tables(path: Path, label: str, encoding: str) -> dict[str, Table]:
    """By name, or by number if they have none of their own. A lone table is the root."""
    content, errors = bytearray(), (LookupError, UnicodeError, ElementTree.ParseError)
    with open_bytes(path, label) as stream, naming_damage(label, "VOTable", *errors):
        while block := stream.read(1 << 20):
            content += block
            check_growth(stream, label)
        declared = _DECLARED_ENCODING.match(content)
        encoding = declared[1].decode() if declared else encoding
        text = content.decode(encoding, "replace").encode()  # descriptions are often miscoded
        # Without namespaces' prefixes. The odd pieces are data, and the even ones their outline.
        pieces = re.split(rb"</?DATA\s*>", re.sub(rb"(</?)\w+:", rb"\1", text))
        outline = (b'<DATA piece="%d"/>' % n if n % 2 else own for n, own in enumerate(pieces))
        root = ElementTree.fromstring(b"".join(outline).decode().lstrip())
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    _check_query(root, label)
    strays = [*root.iter("TD"), *root.iter("STREAM")]
    if strays or len(pieces) // 2 > len(root.findall(".//TABLE/DATA[@piece]/..")):
        raise damaged(label, "VOTable", "some rows lie outside a table's DATA")

    tables: dict[str, Table] = {}
    for number, element in enumerate(root.iter("TABLE"), 1):
        data = b"".join(pieces[int(own.attrib["piece"])] for own in element.findall("DATA[@piece]"))
        name = element.get("name") or element.get("ID", "")
        key = name if name and name not in tables else str(number)
        tables[key] = VoTable(label, element, data)
    return {ROOT: tables[key]} if len(tables) == 1 else tables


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


def _stored(values: np.ndarray, field: ElementTree.Element) -> Stored:
    if values.dtype.kind != "O":
        return values
    if field.get("datatype", "char") in _TEXT:
        return np.ma.getdata(values).astype(str)
    return to_stored([None if cell is None else cell.tolist() for cell in np.ma.getdata(values)])
