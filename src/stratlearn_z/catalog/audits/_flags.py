"""Columns by which a survey marks doubtful redshifts and point sources, and that no cut applies."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Bools, Ints
from stratlearn_z.catalog._catalog import Sample
from stratlearn_z.catalog._cut import Cut, quoted
from stratlearn_z.catalog._rows import take
from stratlearn_z.catalog._source import Spectroscopy
from stratlearn_z.catalog._usual_columns import GRADES, WARNINGS, bare
from stratlearn_z.catalog.audits._protocol import Evidence, Finding
from stratlearn_z.tables import Table

SECURE_GRADE = 3
VVDS_GRADES = (0, 1, 2, 3, 4, 9)  # 9 is a single line
SECURE_CONFIDENCE = 0.9  # about what grade 3 promises
HIGHEST_GRADE = 50  # beyond it, up to 100, the values are percentages
NOTABLE_SHARE = 0.005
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


def quality(sample: Sample, _: Spectroscopy) -> Iterator[Finding]:
    if len(sample.rows) == 0:
        return
    source = sample.catalog
    applied = [source.schema.weight_col or "", *source.cut_columns]
    # Beside a band called z, `z_flag` may be about the photometry, as `i_flag` then is.
    held = {bare(column) for column in source.table.columns}
    for column in source.table.columns:
        name = bare(column)
        of_a_band = "z" in name and any(name.replace("z", band) in held for band in "ri")
        graded = WARNINGS.fullmatch(name) or GRADES.fullmatch(name)
        if not graded or of_a_band or name in map(bare, applied):
            continue
        values = sample.numbers(column)
        if name == "q" and np.any(values % 1 > 0):  # an axis ratio
            continue
        good, rule = _secure(name, values)
        cut = rule.format(quoted(column))
        bad = ~good & np.isfinite(values)
        if bad.mean() > NOTABLE_SHARE and good.any():
            yield Finding(
                f"{column} marks {bad.sum():,} of the {len(bad):,} redshifts of {source.label} as "
                "doubtful, and they are all used. Check what the survey means by this column; "
                f'the secure ones are usually those with source_cut="{cut}".'
            )


def _secure(name: str, values: np.ndarray) -> tuple[Bools, str]:
    """The rows that such a column usually calls secure, and the cut for a column {0}."""
    known = values[values >= 0]
    if WARNINGS.fullmatch(name) or len(known) == 0:
        return values == 0, "{0} == 0"
    if np.isin(known, (0, 1)).all():  # either may mean good, but most redshifts are
        usual = round(float(known.mean()))
        return values == usual, f"{{0}} == {usual}"
    if known.max() <= 1:
        least: float = SECURE_CONFIDENCE
    elif np.median(known) > HIGHEST_GRADE:
        least = 100 * SECURE_CONFIDENCE
    elif np.median(known) == 0:  # a mask of warnings under another name
        return values == 0, "{0} == 0"
    elif known.max() > 10 and np.isin(np.floor(known) % 10, VVDS_GRADES).mean() > 0.95:
        return _by_units_digit(values)
    else:
        least = SECURE_GRADE
    return values.astype(np.float32) >= least, f"{{0}} >= {least:g}"


def _by_units_digit(values: np.ndarray) -> tuple[Bools, str]:
    """VVDS, zCOSMOS and VIPERS add 10 for broad lines, and 20 for a second object in the slit."""
    good = (values > 0) & np.isin(np.floor(values) % 10, (SECURE_GRADE, SECURE_GRADE + 1))
    tens = np.unique(values[good] // 10 * 10)
    return good, " or ".join(f"{ten + SECURE_GRADE:g} <= {{0}} < {ten + 5:g}" for ten in tens)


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


def point_sources(evidence: Evidence) -> Iterator[Finding]:
    if (sample := evidence.target) is None or sample.catalog.schema.target_cut:
        return
    for cut, fails in marked_as_stars(sample.catalog.table, sample.rows):
        yield Finding(
            f"{cut.names[0]} marks {fails.sum():,} of the {len(fails):,} rows read from "
            f"{sample.catalog.label} as point sources, and they are taken for galaxies. Check "
            "what the survey means by this column; stars are usually set aside with "
            f'target_cut="{cut.text}".'
        )
        return
