"""Tell the galaxies of a text table from blank lines, comments, rules, totals and notes."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import chain, takewhile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stratlearn_z._errors import StratLearnError
from stratlearn_z.tables._files import TextFile
from stratlearn_z.tables._values import is_missing, is_number, parse_numbers
from stratlearn_z.tables.text._layout import FirstRows, Layout, is_comment, is_rule, is_sample_full

_LONGEST_QUOTE = 1 << 16  # characters; twice what a spreadsheet's cell can hold
_TOTAL = re.compile(r"(grand |sub[- ]?)?totals?:?", re.IGNORECASE)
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

Cells = Sequence[str]
Blocks = Iterable[Mapping[int, pa.Array]]  # columns as text, by field


class RowFinder:
    """The rows below a header. What is doubtful is settled by the first of them, the `sample`."""

    def __init__(self, file: TextFile, layout: Layout) -> None:
        self._file, self._layout, self._split = file, layout, layout.dialect.split
        self._filler = f' "-{layout.dialect.delimiter}\t'

        # Rows that begin with "#" are galaxies if there are no others.
        plain = self._first(hashed=False)
        self._all_hashed = not plain
        self.sample = FirstRows(plain or self._first(hashed=True), layout)
        # ",,," is a spreadsheet's blank row, or pandas' galaxy with nothing measured. A galaxy
        # would still have its id, so the row is blank if the table has such a column.
        self._keep_empty = layout.declared or not self.sample.ids
        # In a column of categories, "total" may be a kind of magnitude.
        self._has_totals = not layout.declared and 0 in self.sample.numeric | self.sample.ids

    def batches(self) -> Iterator[list[str]]:
        """Yield the galaxies, a batch of the file at a time."""
        count = 0
        for lines in self._records():
            if not all(map(str.isdigit, {line[:1] for line in lines})):  # most batches need no more
                rows: list[str] = []
                for line in lines:
                    if self._is_galaxy(line, count + len(rows)):
                        rows.append(line)
                lines = rows
            count += len(lines)
            yield lines

    def _first(self, *, hashed: bool) -> list[str]:
        rows = (
            line
            for line in chain.from_iterable(self._records())
            if line.lstrip(self._filler) and not is_rule(line) and line not in self._layout.heading
            if is_comment(line) == hashed
        )
        return [row for _, row in takewhile(lambda p: not is_sample_full(*p), enumerate(rows))]

    def _records(self) -> Iterator[list[str]]:
        """Yield the lines below the header, less remarks, and joined where a quote spans them."""
        above = self._layout.header_line + 1
        unfinished = ""
        for batch in self._file.batches():
            for line in filter(_is_like_a_row, sorted({*batch[:above]} - self._layout.heading)):
                self._warn("Leaving out numbers above the header", line, "Move any rows below it.")
            lines, above = batch[above:], max(0, above - len(batch))
            text = "".join(lines)
            if not (unfinished or "#" in text or '"' in text):
                yield lines
                continue
            records = []
            for line in lines:
                if not unfinished and "#" in line and self._is_remark(line):
                    continue
                if unfinished and _is_like_a_row(line):
                    self._warn("A quote takes in rows", line, "Remove any stray quotation marks.")
                record = f"{unfinished}\n{line}" if unfinished else line
                if self._layout.dialect.ends_inside_quotes(f'"{line}' if unfinished else line):
                    if len(unfinished := record) > _LONGEST_QUOTE:
                        raise self._unclosed_quote(unfinished)
                else:
                    records.append(record)
                    unfinished = ""
            yield records
        if unfinished:
            raise self._unclosed_quote(unfinished)

    def _is_remark(self, line: str) -> bool:
        """Whether this is a comment that could not be a galaxy whose id begins with "#"."""
        if not is_comment(line):
            return False
        whole = len(self._split(line)) == len(self._layout.names)
        return self._layout.commented or line.lstrip()[1:2] in " #" or not whole

    def _is_galaxy(self, line: str, row: int) -> bool:
        if line.lstrip(self._filler)[:1].isdigit():
            return True
        if line in self._layout.heading:  # files were joined, header and all
            return False
        if not line.lstrip(self._filler).strip() or is_rule(line):
            return self._keep_empty and self._is_unmeasured(line, row)
        if is_comment(line):
            # Among names, "#12" is one more. Among numbers, it is number 12 commented out.
            numbered = is_number(self._split(line)[0][1:])
            if self._all_hashed or (numbered and 0 not in self.sample.numeric):
                return True
            self._warn("Leaving out rows that begin with '#'", line, "Quote a '#' that is an id's.")
            return False
        may_be_total = self._has_totals and "total" in line[:20].lower()
        if may_be_total and _TOTAL.fullmatch(self._split(line)[0]):
            self._warn("Leaving out rows of totals", line, "Delete them to silence this.")
            return False
        return True

    def _is_unmeasured(self, line: str, row: int) -> bool:
        cells = self._split(line)
        if len(cells) != len(self._layout.names) or not all(map(is_missing, cells)):
            return False
        if not any(cells):
            kept = "They are kept as galaxies with nothing measured; delete any that are spacers."
            self._warn("Some rows have only empty fields", f"row {row + 1}", kept)
        return True

    def _warn(self, action: str, line: str, remedy: str) -> None:
        fault = f"{action} in {self._file.label}"
        self._file.warn_once(fault, f", such as {line[:40]!r}. {remedy}")

    def _unclosed_quote(self, row: str) -> StratLearnError:
        return StratLearnError(
            f"A quotation mark is never closed in {self._file.label}, in the row that begins "
            f"{row[:60]!r}. Close it, or copy the file again if it is truncated."
        )


def _is_like_a_row(line: str) -> bool:
    """Whether it is mostly numbers, whatever divides them. None such is left out in silence."""
    words = re.findall(r'[^\s,;|"]+', line)
    return not is_comment(line) and 2 * sum(map(is_number, words)) > max(2, len(words))


def count_footer_rows(
    tail: Sequence[Cells], sample: FirstRows, body: Callable[[int], Blocks]
) -> int:
    """Count the last rows that are not galaxies.

    A row that is named as a statistic, or is a note, is taken at its word. One that only looks
    odd must be proved by arithmetic, which reads the table and works in any language.
    `body` gives the numeric columns, without so many of the last rows.
    """
    suspects: list[Cells | None] = []
    for cells in reversed(tail):
        if _is_note(cells, sample) or _names_statistic(cells, sample):
            suspects.append(None)
        elif _looks_odd(cells, sample):
            suspects.append(cells)
        else:
            break
    sums, means = _sums_and_means(body(len(suspects)) if any(suspects) else (), sample)
    is_footer = [row is None or _agrees(row, sums) or _agrees(row, means) for row in suspects]
    return len(list(takewhile(bool, is_footer)))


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
    in_place = bool({0, field} & sample.ids or field in sample.numeric)
    return in_place and _STATISTIC.fullmatch(cells[field]) is not None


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


def _sums_and_means(blocks: Blocks, sample: FirstRows) -> tuple[dict[int, float], ...]:
    """Leave out the columns that are constant, whose mean any galaxy would equal."""
    parts: dict[int, list[list[float]]] = {field: [] for field in sample.numeric}
    for block in blocks:
        for field in list(parts):
            if (numbers := parse_numbers(block[field], sample.decimals[field])) is None:
                del parts[field]
            elif len(values := numbers.filter(pc.is_finite(numbers)).to_numpy()):
                parts[field].append([values.sum(), len(values), values.min(), values.max()])
    sums, means = {}, {}
    for field, rows in parts.items():
        totals, counts, least, most = np.reshape(rows, (-1, 4)).T
        if counts.sum() > 2 and least.min() < most.max():
            sums[field], means[field] = totals.sum(), totals.sum() / counts.sum()
    return sums, means


def _agrees(cells: Cells, statistic: Mapping[int, float]) -> bool:
    """Whether most numbers, and at least two, equal their column's statistic to the last digit."""
    given = {field: value for field in statistic if (value := _value(cells[field]))}
    agreeing = sum(
        abs(float(value) - statistic[field])
        <= 0.5 * 10.0 ** int(value.as_tuple().exponent) + _SUM_TOLERANCE * abs(float(value))
        for field, value in given.items()
    )
    return agreeing > max(1, len(given) / 2)


def _value(cell: str) -> Decimal:
    """Return a finite number with its digits as written, and zero for anything else."""
    plain = re.fullmatch(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d\d?)?", cell)
    return Decimal(cell.replace(",", ".") if plain else 0)
