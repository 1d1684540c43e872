"""The lines of a text file, whatever its compression, encoding, line ends and typesetting.

The standard library decodes. No detector of code pages is used, since numbers are the same in all.
"""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.tables._files import check_growth, check_limit, damaged, naming_damage, open_bytes

BATCH_CHARACTERS = 1 << 20  # a choice: thousands of rows for each call of Arrow, in little memory
_READ_ON = 1 << 20  # to finish a batch's last line; more than any line may have
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# From Python's escape for an undecodable byte to that byte in Windows' superset of Latin-1.
_LATIN_1 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
LATEX_OPENING = re.compile(r"[^%#]*\\(begin\{(tabular|longtable|deluxetable)|documentclass)")
_ARGUMENT = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"  # braces, nested up to three deep
_TABLE = re.compile(
    rf"\\begin\{{(tabular|longtable)[*x]?\}}(?:\[\w\])?(?:{_ARGUMENT})+(?P<rows>.*?)(\\end\{{\1|$)"
    r"|\\tablehead\s*\{(?P<head>.*?)(\\startdata(?P<data>.*?)(\\enddata|$)|$)",
    re.DOTALL,
)
_END = re.compile(r"\\end(\{(tabular|longtable)|data)$")
_NUMERIC_CELLS = re.compile(r"\d[\s$]*&[\s$]*[-\d]")
_SPAN = re.compile(rf"\\multicolumn\{{(\d\d?)\}}{_ARGUMENT}({_ARGUMENT})")
# Commands that print nothing of a value, with their arguments.
_DECORATION = re.compile(
    r"\\(?:tablenotemark|tnote|footnote|phantom|cutinhead|sidehead|noalign|cline|caption|label"
    rf"|tablecaption|[vh]space|cmidrule(?:\(\w+\))?)\s*{_ARGUMENT}"
    r"|\\(?:hline|tableline|toprule|midrule|bottomrule|end(?:first)?head|end(?:last)?foot"
    r"|colhead|dcolhead|colnumbers|decimals\w*|ph[nds]|(?:text|math)(?:rm|bf|it|tt)?|rm|bf|it"
    r"|nodata|[lc]?dots)(?![a-zA-Z])|\\[,;!]|\$"
)


class TextFile:
    def __init__(self, path: Path, label: str) -> None:
        self._path, self.label = path, label
        with open_bytes(path, label) as stream:
            self._encoding = detect_encoding(stream.read(1024))
        self._warned: set[str] = set()

    def warn_once(self, fault: str, detail: str) -> None:
        """The file is read many times, and a fault may be in many of its lines."""
        if fault not in self._warned:
            self._warned.add(fault)
            warn(fault + detail)

    def batches(self) -> Iterator[list[str]]:
        """Yield the lines, without their ends, about a megabyte at a time."""
        errors = "surrogateescape" if self._encoding == "utf-8-sig" else "strict"
        with (
            open_bytes(self._path, self.label) as stream,
            naming_damage(self.label, "text file", UnicodeError),
            io.TextIOWrapper(stream, self._encoding, errors) as file,
        ):
            while text := file.read(BATCH_CHARACTERS):
                if "\0" in text:
                    raise StratLearnError(
                        f"Cannot read {self.label}: it holds binary data, but is not parquet, "
                        "HDF5 or FITS. Convert it to one of those, or copy it again if damaged."
                    )
                text = (text + file.readline(_READ_ON)).removesuffix("\x1a")  # DOS's end mark
                lines = self._repair(text).removesuffix("\n").split("\n")
                check_limit(max(map(len, lines)), "characters", self.label)
                check_growth(stream, self.label)
                yield lines

    def _repair(self, text: str) -> str:
        """Read the bytes that were not UTF-8 as Latin-1, which cannot be told from the head."""
        if text.isascii() or (repaired := text.translate(_LATIN_1)) == text:
            return text
        self.warn_once(
            f"Reading {self.label} as Latin-1, since it is not UTF-8. ",
            "Numbers are not affected. If accented names or ids come out wrong, save it as UTF-8.",
        )
        return repaired


def detect_encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte in nearly every character.
    for encoding, high, low in (("le", head[1::2], head[::2]), ("be", head[::2], head[1::2])):
        if high.count(0) > len(head) / 4 and 0 not in low:
            return f"utf-16-{encoding}"
    return "utf-8-sig"


class LatexFile(TextFile):
    """LaTeX's and AASTeX's tables, which are short and held whole, as tab-separated lines.

    astropy's readers need each row on one line, and leave mathematics, escapes and the row of units
    in the values.
    """

    def batches(self) -> Iterator[list[str]]:
        lines = chain.from_iterable(super().batches())
        source = " ".join(re.sub(r"(?<!\\)%.*", "", line) for line in lines)
        found = list(_TABLE.finditer(source))
        if not found or not _END.search(found[-1][0][-20:]):
            raise damaged(self.label, "LaTeX table", "a table does not both begin and end in it")
        if _NUMERIC_CELLS.search(_TABLE.sub("", source)):
            fault = f"Leaving out cells that are in no table of {self.label}. "
            self.warn_once(fault, "Move any rows into one.")
        tables = [table["rows"] or rf"{table['head']} \\ {table['data']}" for table in found]
        rows = re.split(r"\\\\\*?(?:\[[-\d.]+\w\w\])?|\\tabularnewline", r"\\".join(tables))
        # A row of one cell is a heading across the table.
        yield ["\t".join(_cells(row)) for row in rows if "&" in row]


def _cells(row: str) -> Iterator[str]:
    row = _SPAN.sub(lambda span: span[2] + "&" * (int(span[1]) - 1), _DECORATION.sub("", row))
    for cell in re.split(r"(?<!\\)&", row):
        cell = re.sub(r"\\([_&%# ])", r"\1", re.sub("[{}]", "", cell)).replace("~", " ")
        cell = re.sub(r"^--? ?(?=[\d.])", "-", " ".join(cell.split()))  # a dash for a minus sign
        yield f'"{cell}"' if cell.startswith("#") else cell  # which here begins no comment
