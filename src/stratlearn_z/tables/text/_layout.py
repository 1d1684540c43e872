"""How the lines of a text table divide into fields, and what the top of its file says about it."""

import csv
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from stratlearn_z.tables._values import decimal_mark, is_missing, is_number

# Groups are atomic, not possessive: Python before 3.11.5 matches possessive groups wrongly.
_WORD = re.compile(r'"(?>(?:[^"]|"")*)"|\S+')
# A row that begins with #N/A, #DIV/0! or an overflowing #### must not vanish as a comment.
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])([,;|\s]|$)|#{3,}[,;|]")
# Three strokes, or Markdown's ":-" and "|-", among nothing but strokes and delimiters; or a fence.
_RULE = re.compile(r'(?=[-=_─+:|;,"\s]*$)(\|-|.*([-=_─]{3}|:-|-:))|```\w*\s*$')
_TRAILING_ZEROS = r"(\.\d*[1-9])0+$|\.0*$"
_INTEGER = re.compile(r"\d+|\d{4,}\.0")  # a magnitude may be 23.0, but not 2300.0


def is_comment(line: str) -> bool:
    return line.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(line.lstrip())


def is_rule(line: str) -> bool:
    return _RULE.match(line) is not None


@dataclass(frozen=True)
class Dialect:
    delimiter: str = " "  # a space stands for any run of whitespace
    quoted: bool = True  # whether quotation marks may enclose a field

    @property
    def separator(self) -> str:
        """The single character between the fields of a normalised line."""
        return "\t" if self.delimiter == " " else self.delimiter

    def normalise(self, line: str) -> str:
        """Remove the padding that would hide fields or their quotes from a CSV parser."""
        if self.delimiter == " ":
            return "\t".join(_WORD.findall(line) if '"' in line else line.split())
        if ' "' not in line:
            return line
        delimiter = re.escape(self.delimiter)
        return re.sub(rf'(^|{delimiter}) *("(?>(?:[^"]|"")*)")', r"\1\2", line)

    def split(self, line: str) -> list[str]:
        quote = '"' if self.quoted else None
        try:
            rows = csv.reader([self.normalise(line)], delimiter=self.separator, quotechar=quote)
            fields = next(rows, [])
        except csv.Error:
            fields = [line]
        return [field.strip() for field in fields]

    def ends_inside_quotes(self, line: str) -> bool:
        """Whether the row goes on to the next line. A quote within a field is only a character."""
        if '"' not in line or not self.quoted:
            return False
        delimiter = r"\s" if self.delimiter == " " else re.escape(self.delimiter)
        opened = r' *+"(?>(?:[^"]|"")*)'
        field = rf'(?:{opened}"|(?! *"))[^{delimiter}]*+'
        return re.fullmatch(rf"(?>(?:{field}{delimiter})*){opened}", line) is not None


@dataclass(frozen=True)
class FixedWidth(Dialect):
    """Fields at fixed places, which may be blank or hold spaces."""

    quoted: bool = False
    spans: tuple[tuple[int, int | None], ...] = ()
    gaps: tuple[int, ...] = ()  # the places that lie between fields
    shortest: int = 1  # characters in a whole row

    def is_aligned(self, line: str) -> bool:
        between = "".join([line[gap : gap + 1] for gap in self.gaps])
        return len(line) >= self.shortest and not between.strip()

    def normalise(self, line: str) -> str:
        if not (line.strip() and self.is_aligned(line)):
            return "\t".join(line.split())  # to cut a value that overflows would change it
        line = line.replace("\t", " ")
        return "\t".join([line[start:end] for start, end in self.spans])


def ruled_dialect(head: Sequence[str]) -> FixedWidth | None:
    """Return the columns that a rule such as "--- -----" marks, if the rows keep to them."""
    rules = (n for n, line in enumerate(head) if is_rule(line) and not line.strip("-= "))
    if (number := next((n for n in rules if len(head[n].split()) > 1), None)) is None:
        return None
    starts = [stroke.start() for stroke in re.finditer(r"\S+", head[number])][1:]
    spans = tuple(zip([0, *starts], [*starts, None], strict=True))
    dialect = FixedWidth(spans=spans, gaps=tuple(start - 1 for start in starts))
    rows = [line for line in head[number + 1 :] if line.strip() and not is_comment(line)]
    # Short values may all fall within the first stroke of a rule that was typed above them.
    kept = [
        dialect.is_aligned(line)
        and (len(line.split()) != len(spans) or dialect.split(line) == line.split())
        for line in rows
    ]
    return dialect if 2 * sum(kept) >= len(kept) else None


# In order of preference: rows of "1,5;2,5" divide evenly at their commas too.
DIALECTS = tuple(Dialect(delimiter) for delimiter in "\t;|, ")


def is_sample_full(rows: int, last: str) -> bool:
    """A choice: enough rows for nearly any column to show a value, and few enough for Python."""
    return rows >= 200 or (rows >= 30 and rows * len(last) > 1_000_000)


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    names: list[str]
    header_line: int  # the header's last, counted from 0; the rows follow it
    commented: bool = False  # the header begins with "#"
    declared: bool = False  # a format with a standard, so it has neither spacers nor totals
    heading: frozenset[str] = frozenset()  # the lines of names, units and rules
    units: Sequence[object] = ()
    nulls: Mapping[int, str] = field(default_factory=dict)  # how a column spells "no value"
    types: Mapping[int, pa.DataType] = field(default_factory=dict)  # the rest are inferred
    json: Sequence[int] = ()  # the fields in which ECSV keeps a vector
    spread: Mapping[str, int] = field(default_factory=dict)  # see `Table._spread`


class FirstRows:
    """What a table's first rows show of its columns."""

    def __init__(self, rows: Sequence[str], layout: Layout) -> None:
        split = [layout.dialect.split(row) for row in rows]
        self.columns = [[row[f] for row in split if f < len(row)] for f in range(len(layout.names))]
        marks = [decimal_mark(values) for values in self.columns]
        usual = "," if "," in marks and "." not in marks else "."
        self.decimals = [mark or usual for mark in marks]
        self.numeric = {f for f, values in enumerate(self.columns) if _are_mostly_numbers(values)}
        self.ids = {field for field, values in enumerate(self.columns) if _are_ids(values)}


def _are_mostly_numbers(values: Sequence[str]) -> bool:
    numbers = [is_number(value) for value in values if not is_missing(value)]
    return 2 * sum(numbers) >= len(numbers) > 0


def _are_ids(values: Sequence[str]) -> bool:
    """Whether every row has its own integer or name."""
    return len(set(values)) == len(values) > 0 and all(
        _INTEGER.fullmatch(value) or not (is_number(value) or is_missing(value)) for value in values
    )


def split_fields(
    rows: Sequence[str], fields: Collection[int], layout: Layout
) -> dict[int, pa.Array]:
    """Return some fields of the rows. Raises `ArrowInvalid` if a row has too many or too few."""
    dialect = layout.dialect
    names = [str(field) for field in range(len(layout.names))]
    types = {names[field]: pa.string() for field in fields}
    data = "\n".join([*map(dialect.normalise, rows), ""]).encode()
    table = pyarrow.csv.read_csv(
        pa.BufferReader(data),
        pyarrow.csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
        pyarrow.csv.ParseOptions(
            delimiter=dialect.separator, quote_char=dialect.quoted and '"', newlines_in_values=True
        ),
        pyarrow.csv.ConvertOptions(include_columns=list(types), column_types=types),
    )
    if len(table) != len(rows):
        raise pa.ArrowInvalid("a row has no fields")
    return {f: _blank_null(table[names[f]].combine_chunks(), layout.nulls.get(f)) for f in fields}


def _blank_null(text: pa.Array, null: str | None) -> pa.Array:
    """Empty the cells that hold the column's declared null. One of 99.9 is also 99.900."""
    if not null:
        return text
    cells = pc.utf8_trim_whitespace(text)
    if is_number(null):
        cells = pc.replace_substring_regex(cells, _TRAILING_ZEROS, r"\1")
        null = re.sub(_TRAILING_ZEROS, r"\1", null)
    return pc.if_else(pc.equal(cells, null), "", text)
