"""Rows of text to columns of text, by Arrow's CSV parser."""

from collections.abc import Collection, Sequence

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from stratlearn_z._errors import StratLearnError
from stratlearn_z.tables._numbers import is_number
from stratlearn_z.tables.text._layout import Layout


def split_fields(
    rows: Sequence[str], fields: Collection[int], layout: Layout
) -> dict[int, pa.Array]:
    """Return some fields of the rows. Raises `ArrowInvalid` if a row has too many or too few."""
    dialect = layout.dialect
    names = [str(field) for field in range(len(layout.names))]
    wanted = [names[field] for field in fields]
    data = "\n".join([*map(dialect.normalise, rows), ""]).encode()
    table = pyarrow.csv.read_csv(
        pa.BufferReader(data),
        pyarrow.csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
        pyarrow.csv.ParseOptions(
            delimiter=dialect.separator, quote_char=dialect.quoted and '"', newlines_in_values=True
        ),
        pyarrow.csv.ConvertOptions(
            include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())
        ),
    )
    if len(table) != len(rows):
        raise pa.ArrowInvalid("a row has no fields")
    return {
        field: _blank_null(table[names[field]].combine_chunks(), layout.nulls.get(field))
        for field in fields
    }


def ragged(
    rows: Sequence[str], first: int, total: int, layout: Layout, label: str
) -> StratLearnError:
    """Name the row that `split_fields` refused. `rows` begin at `first` of `total`."""
    width = len(layout.names)
    for row, text in enumerate(rows, first + 1):
        if (count := len(layout.dialect.split(text))) != width:
            remedy = (
                "The file looks truncated: copy it again, or remove the row."
                if count < width and row == total
                else "Give each column one value, quote any delimiter, and keep one table a file."
            )
            found = f"has {count} fields, but the header has {width}: {text[:80]!r}"
            return StratLearnError(f"Row {row} of {label} {found}. {remedy}")
    return StratLearnError(f"Cannot parse the rows of {label}. Save it again as CSV.")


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
