"""Recognise the format of a text table, and open it.

astropy reads the headers of ECSV, IPAC, CDS and machine-readable tables, and of SExtractor's
catalogues. It would hold all of the rows at once, so they are streamed here.
"""

import fnmatch
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, takewhile
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from stratlearn_z._errors import StratLearnError
from stratlearn_z.tables._files import TextFile, damaged, naming_damage
from stratlearn_z.tables._names import Names, count_held
from stratlearn_z.tables._table import Table
from stratlearn_z.tables.text._header import MOST_HEAD_LINES, find_layout, read_head, with_subheader
from stratlearn_z.tables.text._layout import Dialect, FixedWidth, Layout, is_comment, is_rule
from stratlearn_z.tables.text._text import TextTable

_CDS_SECTION = re.compile(r"Byte-by-byte Description(?: of file:?(.*))?", re.IGNORECASE)
_NUMBERED_NAME = re.compile(r"#\s*(\d{1,4})\s+[A-Za-z_][-\w]*(\s|$)")  # as in "#  3 MAG_AUTO"
_CDS_RULE = re.compile(r"(-{20,}|={20,})\s*")  # CDS draws 80; no value has 20
_LATEX_OPENING = re.compile(r"[^%#]*\\(begin\{(tabular|longtable|deluxetable)|documentclass)")
_ARGUMENT = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"  # braces, nested up to three deep
_LATEX_TABLE = re.compile(
    rf"\\begin\{{(tabular|longtable)[*x]?\}}(?:\[\w\])?(?:{_ARGUMENT})+(?P<rows>.*?)(\\end\{{\1|$)"
    r"|\\tablehead\s*\{(?P<head>.*?)(\\startdata(?P<data>.*?)(\\enddata|$)|$)",
    re.DOTALL,
)
_LATEX_END = re.compile(r"\\end(\{(tabular|longtable)|data)$")
_NUMERIC_CELLS = re.compile(r"\d[\s$]*&[\s$]*[-\d]")
_LATEX_SPAN = re.compile(rf"\\multicolumn\{{(\d\d?)\}}{_ARGUMENT}({_ARGUMENT})")
# Commands that print nothing of a value, with their arguments.
_DECORATION = re.compile(
    r"\\(?:tablenotemark|tnote|footnote|phantom|cutinhead|sidehead|noalign|cline|caption|label"
    rf"|tablecaption|[vh]space|cmidrule(?:\(\w+\))?)\s*{_ARGUMENT}"
    r"|\\(?:hline|tableline|toprule|midrule|bottomrule|end(?:first)?head|end(?:last)?foot"
    r"|colhead|dcolhead|colnumbers|decimals\w*|ph[nds]|(?:text|math)(?:rm|bf|it|tt)?|rm|bf|it"
    r"|nodata|[lc]?dots)(?![a-zA-Z])|\\[,;!]|\$"
)


def open_text(path: Path, needs: Names, label: str, encoding: str) -> Table:
    file = TextFile(path, label, encoding)
    head = read_head(file)
    if head and head[0].startswith("# %ECSV"):
        return TextTable(file, _ecsv_layout(head, label))
    if any(map(_CDS_SECTION.match, head)):
        lines = list(islice(chain.from_iterable(file.batches()), MOST_HEAD_LINES))
        return TextTable(file, _cds_layout(lines, label))
    if any(map(_LATEX_OPENING.match, head)):
        file = LatexFile(path, label, encoding)
        head = read_head(file)
    layout = _readme_layout(path, head, label) or _ipac_layout(head)
    return TextTable(file, layout or _plain_layout(head, needs, label))


def _plain_layout(head: Sequence[str], needs: Names, label: str) -> Layout:
    """Comments that number the columns are the header, unless they only explain another."""
    if (numbered := _sextractor_layout(head)) is None:
        return with_subheader(find_layout(head, needs, label), head)
    others = ["" if _NUMBERED_NAME.match(line) else line for line in head]
    try:
        layout = find_layout(others, needs, label)
    except StratLearnError:
        return numbered
    held = count_held(layout.names, needs) - count_held(numbered.names, needs)
    # A remark may happen to have a word for each column, and notes may happen to be numbered.
    names_all = not numbered.spread and len(numbered.names) == len(layout.names)
    is_remark = layout.commented and names_all and not count_held(layout.names, numbered.names)
    return numbered if held < 0 or (held == 0 and is_remark) else with_subheader(layout, head)


def _ecsv_layout(head: Sequence[str], label: str) -> Layout:
    """In astropy's ECSV, comments declare the delimiter, the names and the types."""
    from astropy.table.meta import get_header_from_yaml  # slow to import

    rows = (n for n, line in enumerate(head) if line.strip() and not is_comment(line))
    if (number := next(rows, None)) is None:
        raise damaged(label, "ECSV file", "it ends within its header")
    with naming_damage(label, "ECSV header", Exception):
        header = get_header_from_yaml([line[1:] for line in head[1:number] if line[:2] != "##"])
        columns, dialect = header["datatype"], Dialect(header.get("delimiter", " "))
        declared, names = [str(c["name"]).strip() for c in columns], dialect.split(head[number])
    if names != declared:
        raise StratLearnError(
            f"The ECSV header of {label} declares the columns {declared}, but the line below "
            f"it names {names}. Make them agree, or write the file again."
        )
    units = [column.get("unit") for column in columns]
    types = dict(enumerate(_arrow_type(column.get("datatype", "string")) for column in columns))
    vectors = [field for field, column in enumerate(columns) if "subtype" in column]
    return Layout(dialect, names, number, declared=True, units=units, types=types, json=vectors)


def _ipac_layout(head: Sequence[str]) -> Layout | None:
    """IPAC has keywords after backslashes, up to four lines between bars, and rows without."""
    lines = [(n, line) for n, line in enumerate(head) if line.strip() and line[0] != "\\"]
    bars = [line.rstrip() for _, line in takewhile(lambda pair: pair[1][0] == "|", lines)]
    below = [line for _, line in lines[len(bars) : len(bars) + 1]]
    if not 0 < len(bars) <= 4 or any(map(is_rule, bars[1:2] + below)):
        return None
    try:
        columns = _columns("Ipac", bars)
    except (ValueError, IndexError):
        return None  # some other table between bars
    if below and below[0].count("|") >= len(columns) - 1 > 0:
        return None
    # The standard keeps the space below each bar empty, and every row as long as the header.
    gaps = (*(column.start - 1 for column in columns), columns[-1].end)
    nulls = dict(enumerate(cell.strip() for cell in bars[3].split("|")[1:])) if bars[3:] else {}
    layout = _fixed_layout(columns, lines[len(bars) - 1][0], gaps=gaps, shortest=gaps[-2] + 2)
    return replace(layout, nulls=nulls, heading=frozenset(line for _, line in lines[: len(bars)]))


def _cds_layout(lines: Sequence[str], label: str) -> Layout:
    """Read a table that carries its own description, whose last rule is just above the rows."""
    if any(line.startswith("File Summary:") for line in lines) and any(
        line.startswith("(End)") for line in lines
    ):
        raise StratLearnError(
            f"Cannot read {label}: it is a ReadMe, which only describes tables. Give the file of "
            "one table, such as table1.dat, and keep the ReadMe beside it."
        )
    rules = [number for number, line in enumerate(lines) if _CDS_RULE.fullmatch(line)]
    if len(rules) < 3:
        raise damaged(label, "CDS table", "it ends within its header")
    with naming_damage(label, "CDS header", Exception):
        return _fixed_layout(_columns("Cds", lines), rules[-1])


def _readme_layout(path: Path, head: Sequence[str], label: str) -> Layout | None:
    """CDS keeps the description of its tables in a ReadMe beside them."""
    name = re.sub(r"\.(gz|bz2|xz)$", "", path.name)
    beside = (path.with_name(readme) for readme in ("ReadMe", "ReadMe.txt", "README", "readme"))
    for readme in filter(Path.is_file, beside if head else ()):
        with naming_damage(f"{readme.name} beside {label}", "CDS header", Exception):
            lines = readme.read_text("latin-1").splitlines()
            for number, line in enumerate(lines):
                section = _CDS_SECTION.match(line.strip())
                files = re.findall(r"[^\s,]+", section[1] or "") if section else []
                if any(fnmatch.fnmatchcase(name, pattern) for pattern in files):
                    layout = _fixed_layout(_columns("Cds", lines[number:]), -1)
                    # Someone may have saved the table again, with a header.
                    named = count_held(re.split(r"[\s,;|#\"]+", head[0]), layout.names)
                    return None if 2 * named > len(layout.names) else layout
    return None


def _sextractor_layout(head: Sequence[str]) -> Layout | None:
    """Comments number the columns. A gap in the numbers follows a vector, such as `MAG_APER`."""
    above = list(takewhile(lambda line: is_comment(line) or not line.strip(), head))
    named = [found for line in above if (found := _NUMBERED_NAME.match(line))]
    numbers = [int(found[1]) for found in named]
    if numbers[:1] != [1] or numbers != sorted(set(numbers)):
        return None
    # The first row shows whether the last column is a vector.
    dialect, row = Dialect(" "), head[len(above) : len(above) + 1]
    width = max([numbers[-1], *(len(dialect.split(line)) for line in row)])
    columns = _columns("SExtractor", [*(found.string for found in named), "0 " * width])
    names = [column.name for column in columns]
    ends = [*numbers[1:], width + 1]
    spread = {names[n - 1]: end - n for n, end in zip(numbers, ends, strict=True) if end > n + 1}
    units = [column.unit for column in columns]
    return Layout(dialect, names, len(above) - 1, commented=True, units=units, spread=spread)


def _columns(reader: str, lines: Sequence[str]) -> list[Any]:
    from astropy.io import ascii as readers  # slow to import

    header = readers.get_reader(getattr(readers, reader)).header
    with warnings.catch_warnings(action="ignore"):  # of units that astropy does not know
        header.get_cols(list(lines))
    return header.cols


def _fixed_layout(columns: Sequence[Any], header_line: int, **checks: Any) -> Layout:
    from astropy.io.ascii import StrType

    return Layout(
        FixedWidth(spans=tuple((column.start, column.end) for column in columns), **checks),
        [column.name if column.name.strip("-") else "" for column in columns],
        header_line,
        declared=True,
        units=[getattr(column, "unit", None) for column in columns],
        nulls={field: getattr(column, "null", "") for field, column in enumerate(columns)},
        types={f: pa.string() for f, c in enumerate(columns) if issubclass(c.type, StrType)},
    )


def _arrow_type(datatype: str) -> pa.DataType:
    try:
        dtype = np.dtype(datatype)
        return pa.from_numpy_dtype(dtype) if dtype.kind in "iufb" else pa.string()
    except (TypeError, ValueError, SyntaxError, pa.ArrowNotImplementedError):
        return pa.string()


class LatexFile(TextFile):
    """LaTeX's and AASTeX's tables, which are short and held whole, as tab-separated lines.

    astropy's readers need each row on one line, and leave mathematics, escapes and the row of units
    in the values.
    """

    def batches(self) -> Iterator[list[str]]:
        lines = chain.from_iterable(super().batches())
        source = " ".join(re.sub(r"(?<!\\)%.*", "", line) for line in lines)
        found = list(_LATEX_TABLE.finditer(source))
        if not found or not _LATEX_END.search(found[-1][0][-20:]):
            raise damaged(self.label, "LaTeX table", "a table does not both begin and end in it")
        if _NUMERIC_CELLS.search(_LATEX_TABLE.sub("", source)):
            fault = f"Leaving out cells that are in no table of {self.label}. "
            self.warn_once(fault, "Move any rows into one.")
        tables = [table["rows"] or rf"{table['head']} \\ {table['data']}" for table in found]
        rows = re.split(r"\\\\\*?(?:\[[-\d.]+\w\w\])?|\\tabularnewline", r"\\".join(tables))
        # A row of one cell is a heading across the table.
        yield ["\t".join(_cells(row)) for row in rows if "&" in row]


def _cells(row: str) -> Iterator[str]:
    row = _LATEX_SPAN.sub(lambda span: span[2] + "&" * (int(span[1]) - 1), _DECORATION.sub("", row))
    for cell in re.split(r"(?<!\\)&", row):
        cell = re.sub(r"\\([_&%# ])", r"\1", re.sub("[{}]", "", cell)).replace("~", " ")
        cell = re.sub(r"^--? ?(?=[\d.])", "-", " ".join(cell.split()))  # a dash for a minus sign
        yield f'"{cell}"' if cell.startswith("#") else cell  # which here begins no comment
