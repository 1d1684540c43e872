"""What stands among the source's redshifts and is no galaxy's secure spectroscopic redshift."""

from collections.abc import Iterator

import numpy as np

from stratlearn_z._errors import StratLearnError, log
from stratlearn_z.base import Floats
from stratlearn_z.catalog._cut import Cut, quoted
from stratlearn_z.catalog._markers import look_like_velocities
from stratlearn_z.catalog._names import GRADE_NAME, ZWARN_NAME, bare, sure_redshifts
from stratlearn_z.catalog._rows import SCAN_ROWS, head, some_values
from stratlearn_z.catalog._source import STELLAR_LIMIT, SourceSample, valid_redshifts

SPEED_OF_LIGHT = 299_792.458  # km/s
NOTABLE_VELOCITIES = 0.01  # fewer such values than this may be a catalogue's own markers
# A spike is this many times as common as any value near it. Rounding lifts them all alike.
SPIKE_FACTOR = 5
NEARBY = 0.105  # in redshift; reaches the neighbours of values rounded to one decimal
MOST_PLACEHOLDERS = 4  # with more spikes than this, the redshifts lie on a grid
NOTABLE_SPIKE = 0.02  # of the source, for a spike that may be a real cluster
LARGEST_GAP = 1.3  # in 1 + z, from one redshift of a source to the next
FASTEST_STAR = 0.002  # 600 km/s, about the Galaxy's speed of escape
# Galaxies grow more numerous with distance, so no such pile is theirs.
FEWEST_STARS, STAR_EXCESS = 3, 3
NOTABLE_STARS = 0.001  # of the source; any real survey has a few, and those are only logged
STAR_SPREADS = 6  # times the pile's median |z|, which is 4 standard deviations
# Over 1 + z. Peculiar velocities stay below this, and photometric estimates do not.
DISAGREEMENT = 0.005
FEWEST_PAIRS = 10
SECURE_GRADE = 3
VVDS_GRADES = (0, 1, 2, 3, 4, 9)  # 9 is a single line
SECURE_CONFIDENCE = 0.9  # about what grade 3 promises
HIGHEST_GRADE = 50  # beyond it, up to 100, the values are percentages
NOTABLE_DOUBTFUL = 0.005  # of the source


def audit_redshifts(sample: SourceSample) -> list[str]:
    audits = _velocities, _placeholders, _stars, _rival_redshifts, _quality
    return [finding for audit in audits for finding in audit(sample)]


def _velocities(sample: SourceSample) -> Iterator[str]:
    """Refuses a source that is mostly velocities, and points out one that is partly so."""
    source = sample.catalog
    column = str(source.redshift_column)
    values = head(source.table, [column], SCAN_ROWS)[column]
    fast = look_like_velocities(values)
    if fast.sum() < max(3, NOTABLE_VELOCITIES * len(values)):
        return
    message = (
        f"{fast.sum():,} of the first {len(values):,} values of {column} in {source.label} look "
        f"like velocities in km/s, not redshifts: their median is {np.median(values[fast]):,.0f}. "
        f"Divide them by {SPEED_OF_LIGHT:,}, or set redshift_col to the column of redshifts."
    )
    if fast.sum() > np.sum(values > 0) / 2:
        raise StratLearnError(message)
    yield f"{message} They are left out."


def far_placeholders(redshift: Floats) -> Floats:
    """The whole numbers and the spikes that lie far beyond the other redshifts."""
    values, counts = np.unique(redshift[np.isfinite(redshift)], return_counts=True)
    if len(values) <= 2 * MOST_PLACEHOLDERS:
        return values[:0]
    last = slice(-MOST_PLACEHOLDERS, None)
    beyond = np.cumsum(np.diff(np.log1p(values))[last] > np.log(LARGEST_GAP)) > 0
    return values[last][beyond & ((values % 1 == 0) | (counts > SPIKE_FACTOR))[last]]


def _placeholders(sample: SourceSample) -> Iterator[str]:
    """A spike at one value, which stands for "no redshift"."""
    redshift, source = sample.redshift, sample.catalog
    # One galaxy that is listed many times makes no spike.
    brightness = np.nansum(sample.photometry.magnitude, axis=1)
    once = np.unique(redshift + 1j * brightness).real
    (values, counts), far = np.unique(once, return_counts=True), far_placeholders(once)
    if len(values) <= 2 * MOST_PLACEHOLDERS:
        return
    *commonest, ordinary = np.argsort(-counts, kind="stable")[: MOST_PLACEHOLDERS + 1]
    for index in sorted({*commonest, *np.flatnonzero(np.isin(values, [0, *far]))}):
        value, rows = values[index], redshift == values[index]
        distance = np.abs(values - value)
        # No galaxy lies at exactly 0, so there only the next value on a grid excuses a heap.
        reach = max(NEARBY if value else 0, 1.5 * np.median(np.diff(values)))
        nearby = (distance > 0) & (distance < reach)
        usual = counts[nearby].max(initial=counts[ordinary] if value else 1)
        if counts[index] <= SPIKE_FACTOR * usual and value not in far:
            continue
        found = (
            f"{rows.sum():,} of the {len(rows):,} galaxies of {source.label} have a redshift of "
            f"exactly {value:g}"
        )
        if abs(value - round(value, 2)) < 1e-6 or value in (values[0], values[-1], *far):
            meaning = '"none"' if value else '"none" or a star'
            fate = "Those values are ignored" if source.schema.deep_bands else "They are left out"
            sample.doubt[rows] = "placeholder"
            yield f"{found}, which must stand for {meaning}. {fate}."
        elif rows.mean() > NOTABLE_SPIKE:
            yield (
                f'{found}. If that stands for "none", leave them out with '
                f'source_cut="{source.redshift_column} != {value:.7g}".'
            )


def _stars(sample: SourceSample) -> Iterator[str]:
    z = np.abs(sample.redshift)
    pile = z[(z > 0) & (z < FASTEST_STAR)]  # exactly 0 is the audit of placeholders' to judge
    beside = np.sum((z >= FASTEST_STAR) & (z < 2 * FASTEST_STAR))
    if len(pile) < FEWEST_STARS or len(pile) < STAR_EXCESS * beside:
        return
    reach = np.clip(STAR_SPREADS * np.median(pile), FASTEST_STAR, STELLAR_LIMIT)
    rows = z < reach
    message = (
        f"{rows.sum():,} of the {len(z):,} redshifts of {sample.catalog.label} pile up within "
        f"{reach:.2g} of zero, so they are stars. They are left out, and listed among the suspects."
    )
    sample.doubt[rows] = "star"
    if rows.mean() > NOTABLE_STARS:
        yield message
    else:
        log.info(message)


def _rival_redshifts(sample: SourceSample) -> Iterator[str]:
    """A column of spectroscopic redshifts that disagrees with the one in use."""
    source, table = sample.catalog, sample.catalog.table
    rivals = sure_redshifts(table.columns)
    # Whoever quotes errors knows that the redshifts are not all spectroscopic.
    if source.redshift_column in rivals or source.schema.redshift_err_col:
        return
    for rival in rivals:
        sure = valid_redshifts(some_values(table, [rival], sample.rows)[rival], source.schema)
        known = np.flatnonzero(sure > 0)
        gap = np.abs(sample.redshift[known] - sure[known]) / (1 + sure[known])
        if len(gap) >= FEWEST_PAIRS and np.median(gap) > DISAGREEMENT:
            yield (
                f"{source.redshift_column} in {source.label} is taken as the true redshift, but "
                f"differs from {rival} by typically {np.median(gap):.3f} (1 + z), as a "
                f"photometric estimate would. If it is one, set redshift_col={rival}."
            )


def _quality(sample: SourceSample) -> Iterator[str]:
    source = sample.catalog
    applied = [source.schema.weight_col or "", *source.cut_columns]
    # Beside a band called z, `z_flag` may be about the photometry, as `i_flag` then is.
    held = {bare(column) for column in source.table.columns}
    for column in source.table.columns:
        name = bare(column)
        of_a_band = "z" in name and any(name.replace("z", band) in held for band in "ri")
        graded = ZWARN_NAME.fullmatch(name) or GRADE_NAME.fullmatch(name)
        if not graded or of_a_band or name in map(bare, applied):
            continue
        values = some_values(source.table, [column], sample.rows)[column]
        if len(values) == 0 or (name == "q" and np.any(values % 1 > 0)):  # text, or an axis ratio
            continue
        rule = _secure_cut(name, values[np.isfinite(values) & (values >= 0)])
        good, bad = Cut.parse(rule).judge({"flag": values.astype(np.float32)})
        cut = rule.replace("flag", quoted(column))
        if bad.mean() > NOTABLE_DOUBTFUL and good.any():
            yield (
                f"{column} marks {bad.sum():,} of the {len(bad):,} redshifts of {source.label} as "
                "doubtful, and they are all used. Check what the survey means by this column; "
                f'the secure ones are usually those with source_cut="{cut}".'
            )


def _secure_cut(name: str, values: Floats) -> str:
    """The cut, on a column `flag`, that keeps what a column of this name usually calls secure."""
    if ZWARN_NAME.fullmatch(name) or len(values) == 0:
        return "flag == 0"
    if np.isin(values, (0, 1)).all():  # either may mean good, but most redshifts are
        return f"flag == {round(float(values.mean()))}"
    if values.max() <= 1:
        return f"flag >= {SECURE_CONFIDENCE:g}"
    if np.median(values) > HIGHEST_GRADE:
        return f"flag >= {100 * SECURE_CONFIDENCE:g}"
    if np.median(values) == 0:  # a mask of warnings under another name
        return "flag == 0"
    # VVDS, zCOSMOS and VIPERS add 10 for broad lines, and 20 for a second object in the slit.
    units_digit = np.floor(values) % 10
    if values.max() > 10 and np.isin(units_digit, VVDS_GRADES).mean() > 0.95:
        secure = values[np.isin(units_digit, (SECURE_GRADE, SECURE_GRADE + 1))]
        tens = sorted({*(secure // 10 * 10)} or {0})
        return " or ".join(f"{ten + SECURE_GRADE:g} <= flag < {ten + 5:g}" for ten in tens)
    return f"flag >= {SECURE_GRADE}"
