"""ECSV, IPAC, CDS and machine-readable tables, and SExtractor's catalogues.

astropy reads their headers. It would hold all of the rows at once, so they are streamed here.
"""

import fnmatch
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from stratlearn_z._errors import StratLearnError
from stratlearn_z.tables._files import damaged, naming_damage
from stratlearn_z.tables._names import count_held
from stratlearn_z.tables.text._dialect import Dialect, FixedWidth, is_comment, is_rule
from stratlearn_z.tables.text._layout import Layout

CDS_SECTION = re.compile(r"Byte-by-byte Description(?: of file:?(.*))?", re.IGNORECASE)
NUMBERED_NAME = re.compile(r"#\s*(\d{1,4})\s+[A-Za-z_][-\w]*(\s|$)")  # SExtractor's "#  3 MAG_AUTO"
_CDS_RULE = re.compile(r"(-{20,}|={20,})\s*")  # CDS draws 80; no value has 20


def ecsv_layout(head: Sequence[str], label: str) -> Layout:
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


def ipac_layout(head: Sequence[str]) -> Layout | None:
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


def cds_layout(lines: Sequence[str], label: str) -> Layout:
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


def readme_layout(path: Path, head: Sequence[str], label: str) -> Layout | None:
    """CDS keeps the description of its tables in a ReadMe beside them."""
    name = re.sub(r"\.(gz|bz2|xz)$", "", path.name)
    beside = (path.with_name(readme) for readme in ("ReadMe", "ReadMe.txt", "README", "readme"))
    for readme in filter(Path.is_file, beside):
        with naming_damage(f"{readme.name} beside {label}", "CDS header", Exception):
            lines = readme.read_text("latin-1").splitlines()
            for number, line in enumerate(lines):
                section = CDS_SECTION.match(line.strip())
                files = re.findall(r"[^\s,]+", section[1] or "") if section else []
                if any(fnmatch.fnmatchcase(name, pattern) for pattern in files):
                    layout = _fixed_layout(_columns("Cds", lines[number:]), -1)
                    # Someone may have saved the table again, with a header.
                    named = count_held(re.split(r"[\s,;|#\"]+", head[0]), layout.names)
                    return None if 2 * named > len(layout.names) else layout
    return None


def sextractor_layout(head: Sequence[str]) -> Layout | None:
    """Comments number the columns. A gap in the numbers follows a vector, such as `MAG_APER`."""
    above = list(takewhile(lambda line: is_comment(line) or not line.strip(), head))
    named = [found for line in above if (found := NUMBERED_NAME.match(line))]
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
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of units that astropy does not know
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
