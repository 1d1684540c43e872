"""Walk through a VOTable's XML without holding it, and cut its data at the ends of rows."""

import base64
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from stratlearn_z.tables._files import check_growth, check_limit, naming_damage, open_bytes
from stratlearn_z.tables.text._lines import detect_encoding

BLOCK_BYTES = 1 << 20  # a choice: enough rows to hide the header that astropy parses each time
_ROOT = re.compile(r"\s*(<[?!].*)?<(\w+:)?VOTABLE\b", re.DOTALL)
_DECLARATION_BYTES = 128  # <?xml ... ?> has three short attributes at most
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([-\w]+)""")
_DATA_TAG = re.compile(rb"</?DATA\s*>")
_PREFIX = re.compile(rb"(</?)\w+:")  # of a namespace


def is_votable(head: bytes) -> bool:
    return _ROOT.match(head.decode(detect_encoding(head), "ignore")) is not None


def segments(path: Path, label: str) -> Iterator[tuple[int, bytes]]:
    """Yield the document as UTF-8, in pieces that split no tag, each with the DATA tags before it.

    So pieces with an odd number lie inside a DATA element, and those with an even one outside.
    """
    tags, held = 0, b""
    errors = LookupError, UnicodeError  # of a declared encoding
    with open_bytes(path, label) as stream, naming_damage(label, "VOTable", *errors):
        head = stream.read(_DECLARATION_BYTES)
        declared = _DECLARED_ENCODING.match(head)
        stream.seek(0)
        encoding = declared[1].decode() if declared else detect_encoding(head)
        file = io.TextIOWrapper(stream, encoding, "replace")  # descriptions are often miscoded
        while block := file.read(BLOCK_BYTES):
            text, held = held + block.encode(), b""
            if (cut := text.rfind(b"<")) > text.rfind(b">"):
                text, held = text[:cut], text[cut:]
            check_limit(len(held), "bytes", label)
            check_growth(stream, label)
            for number, piece in enumerate(_DATA_TAG.split(_PREFIX.sub(rb"\1", text))):
                tags += number > 0
                yield tags, piece


def text_rows(data: bytes) -> tuple[int, int]:
    """Return how many whole TR elements the data hold, and where the last ends."""
    return data.count(b"</TR>"), len(data) - len(data.rpartition(b"</TR>")[2])


def row_steps(fields: Sequence[Any], flags: int) -> list[Any]:
    """Describe a binary row, which begins with `flags` bytes of nulls."""
    steps: list[Any] = [flags]  # bytes to pass over, and converters of variable length
    zeros = io.BytesIO(bytes(1 << 24))  # room for the most values that a row may have
    for field in fields:
        if "*" in (field.arraysize or ""):
            steps += [field.converter, 0]
        else:
            zeros.seek(0)
            field.converter.binparse(zeros.read)
            steps[-1] += zeros.tell()
    return steps


def decoded(pieces: Iterable[bytes]) -> Iterator[bytes]:
    held = b""
    for piece in pieces:
        held += b"".join(re.sub(rb"<[^<>]*>|&#\w+;", b"", piece).split())
        whole = len(held) - len(held) % 4  # base64 comes in fours
        yield base64.b64decode(held[:whole], validate=True)
        held = held[whole:]


def binary_rows(steps: Sequence[Any], data: bytes) -> tuple[int, int]:
    """Return how many whole rows the data hold, and where the last ends."""
    if len(steps) == 1:
        return len(data) // steps[0], len(data) - len(data) % steps[0]
    stream, rows, end = io.BytesIO(data), 0, 0

    def read(size: int) -> bytes:
        if len(found := stream.read(size)) < size:
            raise EOFError
        return found

    try:
        while True:
            for step in steps:
                read(step) if isinstance(step, int) else step.binparse(read)
            rows, end = rows + 1, stream.tell()
    except EOFError:
        return rows, end
