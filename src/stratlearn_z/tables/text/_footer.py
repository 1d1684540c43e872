"""Recognise what people put below the last galaxy: totals, means and notes."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stratlearn_z.tables._numbers import is_missing, is_number, parse_numbers
from stratlearn_z.tables.text._layout import FirstRows

MOST_FOOTER_ROWS = 12  # pandas' `describe` has 8; the rest leave room for a total and notes
_STATISTIC = re.compile(
    r"((grand|column) )?(totals?|sums?|means?|averages?|avg|median|std|st(d|andard)?[. ]*dev\w*"
    r"|min(imum)?|max(imum)?|count|\d\d%)( \(.*\))?[.:]?",
    re.IGNORECASE,
)
_WORD = re.compile(r"[^\W\d_]{3}")
_PHRASE = re.compile(r"[^\W\d_]{2}\W* [^\W\d_]{2}")
_TYPICAL_ROWS = 50  # few galaxies outshine fifty others, and each that does costs a pass
_SUM_TOLERANCE = 1e-6  # relative; what single precision loses over a column

Cells: TypeAlias = Sequence[str]
# Gives the numeric columns as text, in blocks, without so many of the last rows.
Body: TypeAlias = Callable[[int], Iterable[Mapping[int, pa.Array]]]


def count_footer_rows(tail: Sequence[Cells], sample: FirstRows, body: Body) -> int:
    """Count the last rows that are not galaxies.

    A row that is named as a statistic, or is a note, is taken at its word. One that only looks
    odd must be proved by arithmetic, which reads the table and works in any language.
    """
    suspects: list[Cells | None] = []
    for cells in reversed(tail):
        if _is_note(cells, sample) or _names_statistic(cells, sample):
            suspects.append(None)
        elif _looks_odd(cells, sample):
            suspects.append(cells)
        else:
            break
    statistics = _sums_and_means(body(len(suspects)), sample) if any(suspects) else {}
    galaxies = (n for n, row in enumerate(suspects) if row and not _agrees(row, statistics))
    return next(galaxies, len(suspects))


def _is_note(cells: Cells, sample: FirstRows) -> bool:
    """Words where a number belongs, as in "(600 rows)", cannot be a row that was cut short."""
    whole = len(cells) == len(sample.columns)
    if whole and (any(map(is_number, cells)) or not _PHRASE.search(cells[0])):
        return False  # a galaxy with a name, even if nothing is measured
    words = _WORD.search(" ".join(cells[:2])) and not (is_number(cells[0]) or is_missing(cells[0]))
    return 0 in sample.numeric and bool(words)


def _names_statistic(cells: Cells, sample: FirstRows) -> bool:
    """Only in place of an id or a number: after an id, "total" may be a kind of magnitude."""
    field = next((field for field, cell in enumerate(cells) if cell), 0)
    return (
        bool({0, field} & sample.ids or field in sample.numeric)
        and _STATISTIC.fullmatch(cells[field]) is not None
    )


def _looks_odd(cells: Cells, sample: FirstRows) -> bool:
    """Whether a row lacks the number that others begin with, or is far above the first rows."""
    if len(cells) != len(sample.columns) or not any(map(is_number, cells)):
        return False
    if any(map(_STATISTIC.fullmatch, cells)):
        return True
    if not cells[0] or (0 in sample.numeric and not is_number(cells[0])):
        return True
    rows = min(_TYPICAL_ROWS, max(3, len(sample.columns[0]) - MOST_FOOTER_ROWS))
    large = [
        abs(_value(cells[field])) > 2 * max(abs(_value(v)) for v in sample.columns[field][:rows])
        for field in sample.numeric
    ]
    return 2 * sum(large) > len(large)


def _sums_and_means(
    blocks: Iterable[Mapping[int, pa.Array]], sample: FirstRows
) -> dict[int, tuple[float, float]]:
    """Leave out the columns that are constant, whose mean any galaxy would equal."""
    parts: dict[int, list[list[float]]] = {field: [] for field in sample.numeric}
    for block in blocks:
        for field in list(parts):
            if (numbers := parse_numbers(block[field], sample.decimals[field])) is None:
                del parts[field]
            elif len(values := numbers.filter(pc.is_finite(numbers)).to_numpy()):
                parts[field].append([values.sum(), len(values), values.min(), values.max()])
    statistics = {}
    for field, rows in parts.items():
        sums, counts, least, most = np.reshape(rows, (-1, 4)).T
        if counts.sum() > 2 and least.min() < most.max():
            statistics[field] = sums.sum(), sums.sum() / counts.sum()
    return statistics


def _agrees(cells: Cells, statistics: Mapping[int, tuple[float, float]]) -> bool:
    """Whether most numbers, and at least two, are the sums, or the means, to their last digit."""
    given = {field: value for field in statistics if (value := _value(cells[field]))}
    for which in (0, 1):
        agreeing = sum(
            abs(float(value) - statistics[field][which])
            <= 0.5 * 10.0 ** int(value.as_tuple().exponent) + _SUM_TOLERANCE * abs(float(value))
            for field, value in given.items()
        )
        if agreeing > max(1, len(given) / 2):
            return True
    return False


def _value(cell: str) -> Decimal:
    """Return a finite number with its digits as written, and zero for anything else."""
    plain = re.fullmatch(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d\d?)?", cell)
    return Decimal(cell.replace(",", ".") if plain else 0)
