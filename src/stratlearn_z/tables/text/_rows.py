"""Tell the rows of a text table from the blank lines and comments among them."""

from collections.abc import Iterable, Iterator

from stratlearn_z.base._errors import StratLearnError
from stratlearn_z.tables.text._layout import Layout, is_comment
from stratlearn_z.tables.text._lines import BATCH_CHARACTERS


def row_batches(
    batches: Iterable[list[str]], layout: Layout, label: str, *, keep_empty: bool
) -> Iterator[list[str]]:
    """Yield the rows below the header. With `keep_empty`, ",,," is a row and not a blank line."""
    filler = f' "{layout.dialect.delimiter}\t'
    above = layout.header_line + 1
    unfinished = ""
    for batch in batches:
        lines, above = batch[above:], max(0, above - len(batch))
        rows = []
        for line in lines:
            if unfinished:
                line = f"{unfinished}\n{line}"
            elif not line.lstrip(filler):
                if not (keep_empty and _is_full_width(line, layout)):
                    continue
            elif "#" in line and _is_remark(line, layout):
                continue
            if '"' in line and layout.dialect.ends_inside_quotes(line):
                unfinished = line
                if len(unfinished) > BATCH_CHARACTERS // 16:
                    raise _unclosed_quote(unfinished, label)
            else:
                unfinished = ""
                rows.append(line)
        if rows:
            yield rows
    if unfinished:
        raise _unclosed_quote(unfinished, label)


def _is_full_width(line: str, layout: Layout) -> bool:
    return len(layout.dialect.split(line)) == len(layout.names)


def _is_remark(line: str, layout: Layout) -> bool:
    """Under a plain header, a whole row such as "#12,23.5" is a galaxy whose id begins with #."""
    if not is_comment(line):
        return False
    return layout.commented or line.lstrip()[1:2] in " #" or not _is_full_width(line, layout)


def _unclosed_quote(row: str, label: str) -> StratLearnError:
    return StratLearnError(
        f"A quotation mark is never closed in {label}, in the row that begins {row[:60]!r}. "
        "Close it, or copy the file again if it is truncated."
    )
