"""Tell the rows of a text table from the blank lines, comments and rules among them."""

import re
from collections.abc import Iterator
from itertools import chain, takewhile

from stratlearn_z._errors import StratLearnError
from stratlearn_z.tables._numbers import is_missing, is_number
from stratlearn_z.tables.text._dialect import is_comment, is_like_a_row, is_rule
from stratlearn_z.tables.text._layout import FirstRows, Layout, is_sample_full
from stratlearn_z.tables.text._lines import TextFile

_LONGEST_QUOTE = 1 << 16  # characters; twice what a spreadsheet's cell can hold
_TOTAL = re.compile(r"(grand |sub[- ]?)?totals?:?", re.IGNORECASE)


class RowFinder:
    """The rows below a header. What is doubtful is settled by the first of them, the `sample`."""

    def __init__(self, file: TextFile, layout: Layout) -> None:
        self._file, self._layout = file, layout
        self._filler = f' "-{layout.dialect.delimiter}\t'

        # Rows that begin with "#" are galaxies if there are no others.
        plain = self._first(hashed=False)
        self._all_hashed = not plain
        self.sample = FirstRows.of(plain or self._first(hashed=True), layout)
        # ",,," is a spreadsheet's blank row, or pandas' galaxy with nothing measured. A galaxy
        # would still have its id, so the row is blank if the table has such a column.
        self._keep_empty = layout.declared or not self.sample.ids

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
            for line in filter(is_like_a_row, sorted({*batch[:above]} - self._layout.heading)):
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
                if unfinished and is_like_a_row(line):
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
        whole = len(self._layout.dialect.split(line)) == len(self._layout.names)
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
            numbered = is_number(self._layout.dialect.split(line)[0][1:])
            if self._all_hashed or (numbered and 0 not in self.sample.numeric):
                return True
            self._warn("Leaving out rows that begin with '#'", line, "Quote a '#' that is an id's.")
            return False
        if "total" in line[:20].lower() and self._is_total(line):
            self._warn("Leaving out rows of totals", line, "Delete them to silence this.")
            return False
        return True

    def _is_unmeasured(self, line: str, row: int) -> bool:
        cells = self._layout.dialect.split(line)
        if len(cells) != len(self._layout.names) or not all(map(is_missing, cells)):
            return False
        if not any(cells):
            kept = "They are kept as galaxies with nothing measured; delete any that are spacers."
            self._warn("Some rows have only empty fields", f"row {row + 1}", kept)
        return True

    def _is_total(self, line: str) -> bool:
        """In a column of categories, "total" may be a kind of magnitude."""
        return (
            not self._layout.declared
            and 0 in self.sample.numeric | self.sample.ids
            and _TOTAL.fullmatch(self._layout.dialect.split(line)[0]) is not None
        )

    def _warn(self, action: str, line: str, remedy: str) -> None:
        self._file.warn_once(
            f"{action} in {self._file.label}", f", such as {line[:40]!r}. {remedy}"
        )

    def _unclosed_quote(self, row: str) -> StratLearnError:
        return StratLearnError(
            f"A quotation mark is never closed in {self._file.label}, in the row that begins "
            f"{row[:60]!r}. Close it, or copy the file again if it is truncated."
        )
