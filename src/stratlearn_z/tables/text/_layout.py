"""What the top of a text file says about its table, and how Arrow's CSV parser divides its rows."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from stratlearn_z.tables._numbers import decimal_mark, is_missing, is_number
from stratlearn_z.tables.text._dialect import Dialect

_INTEGER = re.compile(r"\d+|\d{4,}\.0")  # a magnitude may be 23.0, but not 2300.0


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


@dataclass(frozen=True)
class FirstRows:
    columns: list[list[str]]
    decimals: list[str]  # each column's decimal mark
    numeric: frozenset[int]  # the columns that hold mostly numbers
    ids: frozenset[int]  # those in which every row has its own integer or name

    @classmethod
    def of(cls, rows: Sequence[str], layout: Layout) -> "FirstRows":
        split = [layout.dialect.split(row) for row in rows]
        columns = [[row[f] for row in split if f < len(row)] for f in range(len(layout.names))]
        marks = [decimal_mark(values) for values in columns]
        usual = "," if "," in marks and "." not in marks else "."
        return cls(
            columns,
            [mark or usual for mark in marks],
            frozenset(field for field, values in enumerate(columns) if _are_numbers(values)),
            frozenset(field for field, values in enumerate(columns) if _are_ids(values)),
        )


def _are_numbers(values: Sequence[str]) -> bool:
    numbers = [is_number(value) for value in values if not is_missing(value)]
    return 2 * sum(numbers) >= len(numbers) > 0


def _are_ids(values: Sequence[str]) -> bool:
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
    return {
        field: _blank_null(table[names[field]].combine_chunks(), layout.nulls.get(field))
        for field in fields
    }


def _blank_null(text: pa.Array, null: str | None) -> pa.Array:
    """Empty the cells that hold the column's declared null. One of 99.9 is also 99.900."""
    if not null:
        return text
    cells = pc.utf8_trim_whitespace(text)
    if is_number(null):
        cells, null = (
            pc.replace_substring_regex(value, r"(\.\d*[1-9])0+$|\.0*$", r"\1")
            for value in (cells, pa.scalar(null))
        )
    return pc.if_else(pc.equal(cells, null), "", text)
