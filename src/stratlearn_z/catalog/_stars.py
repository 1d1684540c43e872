"""The columns by which surveys tell point sources from galaxies."""

import re
from collections.abc import Iterator, Sequence

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Bools, Ints
from stratlearn_z.catalog._cut import Cut, quoted
from stratlearn_z.catalog._rows import take
from stratlearn_z.catalog._usual_columns import bare
from stratlearn_z.tables import Table

# What the galaxies have in each.
_EXTENDED = {
    "refextendedness": "> 0.5",
    r"\w*extendedness(value)?": "> 0.5",
    r"ext(mash|coadd|xgb|sof)|extendedclass\w*": ">= 2",
    r"(morph)?type": "!= 'PSF'",
    r"(spec|obj|sp)?(class|type)": "not in ('STAR', 'Star', 'star')",
    r"\w*classstar\w*|stellarity": "< 0.9",
    r"pointlike(prob|flag)|probpsf|pstar|probstar|starprob": "< 0.5",
    r"(is)?(star|pointsource)|starflag|flagstar": "!= 1",
    "sg2dphot": "not in (1, 4, 5)",
}


def point_source_columns(columns: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(column for column, _ in _rules(columns)))


def marked_as_stars(table: Table, rows: Ints) -> Iterator[tuple[Cut, Bools]]:
    """For each kind of such column that divides these rows: the cut, and the rows that fail it."""
    used = set()
    for column, rule in _rules(table.columns):
        cut = Cut.parse(f"{quoted(column)} {rule}", "target_cut")
        if rule in used:  # the same test in another band
            continue
        try:
            fails = cut.judge(take(table, rows, [column]))[1]
        except StratLearnError:  # another survey's column of the same name
            continue
        if fails.any() and not fails.all():
            used.add(rule)
            yield cut, fails


def _rules(columns: Sequence[str]) -> Iterator[tuple[str, str]]:
    for pattern, rule in _EXTENDED.items():
        yield from ((column, rule) for column in columns if re.fullmatch(pattern, bare(column)))
