"""Recognise which kind of text table a file holds, and open it."""

from collections.abc import Sequence
from itertools import chain, islice
from pathlib import Path

from stratlearn_z._errors import StratLearnError
from stratlearn_z.tables._names import count_held
from stratlearn_z.tables._table import Table
from stratlearn_z.tables.text import _archives, _latex
from stratlearn_z.tables.text._header import MOST_HEAD_LINES, find_layout, read_head
from stratlearn_z.tables.text._layout import Layout
from stratlearn_z.tables.text._lines import TextFile
from stratlearn_z.tables.text._subheader import with_subheader
from stratlearn_z.tables.text._text import TextTable


def open_text(path: Path, needs: Sequence[str], label: str) -> Table:
    file = TextFile(path, label)
    head = read_head(file.batches())
    if head and head[0].startswith("# %ECSV"):
        from stratlearn_z.tables.text._ecsv import EcsvTable  # astropy is slow to import

        return EcsvTable(label, file, head)
    if any(map(_archives.CDS_SECTION.match, head)):
        lines = list(islice(chain.from_iterable(file.batches()), MOST_HEAD_LINES))
        return TextTable(label, file, _archives.cds_layout(lines, label))
    if any(map(_latex.OPENING.match, head)):
        file = _latex.LatexFile(path, label)
        head = read_head(file.batches())
    layout = (
        (_archives.readme_layout(path, head, label) if head else None)
        or _archives.ipac_layout(head)
        or _plain_layout(head, needs, label)
    )
    return TextTable(label, file, layout)


def _plain_layout(head: Sequence[str], needs: Sequence[str], label: str) -> Layout:
    """Comments that number the columns are the header, unless they only explain another."""
    if (numbered := _archives.sextractor_layout(head)) is None:
        return with_subheader(find_layout(head, needs, label), head)
    others = ["" if _archives.NUMBERED_NAME.match(line) else line for line in head]
    try:
        layout = find_layout(others, needs, label)
    except StratLearnError:
        return numbered
    held = count_held(layout.names, needs) - count_held(numbered.names, needs)
    # A remark may happen to have a word for each column, and notes may happen to be numbered.
    names_all = not numbered.spread and len(numbered.names) == len(layout.names)
    is_remark = layout.commented and names_all and not count_held(layout.names, numbered.names)
    return numbered if held < 0 or (held == 0 and is_remark) else with_subheader(layout, head)
