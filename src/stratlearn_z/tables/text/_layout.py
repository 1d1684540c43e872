"""All that the top of a text file says about its table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from stratlearn_z.tables.text._dialect import Dialect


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
