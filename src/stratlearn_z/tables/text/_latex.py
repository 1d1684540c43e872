"""LaTeX's and AASTeX's tables, as lines of tab-separated text.

astropy's readers need each row on one line, and leave mathematics, escapes and the row of units
in the values. A typeset table is short, so it is held whole.
"""

import re
from collections.abc import Iterator
from itertools import chain

from stratlearn_z._errors import warn
from stratlearn_z.tables._files import damaged
from stratlearn_z.tables.text._lines import TextFile

OPENING = re.compile(r"[^%#]*\\(begin\{(tabular|longtable|deluxetable)|documentclass)")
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


class LatexFile(TextFile):
    def batches(self) -> Iterator[list[str]]:
        lines = chain.from_iterable(super().batches())
        source = " ".join(re.sub(r"(?<!\\)%.*", "", line) for line in lines)
        found = list(_TABLE.finditer(source))
        if not found or not _END.search(found[-1][0][-20:]):
            raise damaged(self._label, "LaTeX table", "a table does not both begin and end in it")
        if not self._warned and _NUMERIC_CELLS.search(_TABLE.sub("", source)):
            self._warned = True
            warn(
                f"Leaving out cells that are in no table of {self._label}. Move any rows into one."
            )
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
