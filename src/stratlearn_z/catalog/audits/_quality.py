"""A column that grades the redshifts, and that was not applied."""

from collections.abc import Iterator

import numpy as np

from stratlearn_z.base import Bools
from stratlearn_z.catalog._catalog import Sample
from stratlearn_z.catalog._cut import quoted
from stratlearn_z.catalog._source import Spectroscopy
from stratlearn_z.catalog._usual_columns import GRADES, WARNINGS, bare
from stratlearn_z.catalog.audits._protocol import Finding

SECURE_GRADE = 3
VVDS_GRADES = (0, 1, 2, 3, 4, 9)  # 9 is a single line
SECURE_CONFIDENCE = 0.9  # about what grade 3 promises
HIGHEST_GRADE = 50  # beyond it, up to 100, the values are percentages
NOTABLE_SHARE = 0.005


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
