"""All that the top of a text file says about its table: its header, and its first rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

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
