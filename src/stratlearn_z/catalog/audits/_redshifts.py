"""What stands among the source's redshifts and is no galaxy's spectroscopic redshift."""

from collections.abc import Iterator

import numpy as np

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Floats
from stratlearn_z.catalog._catalog import Sample
from stratlearn_z.catalog._labels import STELLAR_REACH, look_like_velocities, valid_redshifts
from stratlearn_z.catalog._rows import SCAN_ROWS, head
from stratlearn_z.catalog._source import Spectroscopy
from stratlearn_z.catalog._usual_columns import sure_redshifts
from stratlearn_z.catalog.audits._protocol import Finding

SPEED_OF_LIGHT = 299_792.458  # km/s
STRAY_SHARE = 0.01  # fewer such values than this may be a catalogue's own markers
# A spike is this many times as common as any value near it. Rounding lifts them all alike.
SPIKE = 5
NEARBY = 0.105  # in redshift; reaches the neighbours of values rounded to one decimal
MOST_PLACEHOLDERS = 4  # with more spikes than this, the redshifts lie on a grid
NOTABLE_SHARE = 0.02  # of the source, for a spike that may be a real cluster
FAR = 1.3  # in 1 + z, from one redshift of a source to the next
FASTEST_STAR = 0.002  # 600 km/s, about the Galaxy's speed of escape
# Galaxies grow more numerous with distance, so no such pile is theirs.
FEWEST_STARS, PILE = 3, 3
NOTABLE_STARS = 0.001  # of the source; any real survey has a few, and those are only logged
SPREADS = 6  # times the pile's median |z|, which is 4 standard deviations
# Over 1 + z. Peculiar velocities stay below this, and photometric estimates do not.
DISAGREEMENT = 0.005
FEWEST_PAIRS = 10


def velocities(sample: Sample, _: Spectroscopy) -> Iterator[Finding]:
    """Refuses a source that is mostly velocities, and points out one that is partly so."""
    source = sample.catalog
    column = str(source.redshift_column)
    values = head(source.table, [column], SCAN_ROWS)[column]
    fast = look_like_velocities(values)
    if fast.sum() < max(3, STRAY_SHARE * len(values)):
        return
    message = (
        f"{fast.sum():,} of the first {len(values):,} values of {column} in {source.label} look "
        f"like velocities in km/s, not redshifts: their median is {np.median(values[fast]):,.0f}. "
        f"Divide them by {SPEED_OF_LIGHT:,}, or set redshift_col to the column of redshifts."
    )
    if fast.sum() > np.sum(values > 0) / 2:
        raise StratLearnError(message)
    yield Finding(f"{message} They are left out.")


def far_placeholders(redshift: Floats) -> Floats:
    """The whole numbers and the spikes that lie far beyond the other redshifts."""
    values, counts = np.unique(redshift[np.isfinite(redshift)], return_counts=True)
    if len(values) <= 2 * MOST_PLACEHOLDERS:
        return values[:0]
    last = slice(-MOST_PLACEHOLDERS, None)
    beyond = np.cumsum(np.diff(np.log1p(values))[last] > np.log(FAR)) > 0
    return values[last][beyond & ((values % 1 == 0) | (counts > SPIKE))[last]]


def placeholders(sample: Sample, labels: Spectroscopy) -> Iterator[Finding]:
    """A spike at one value, which stands for "no redshift"."""
    redshift, source = labels.redshift, sample.catalog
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
        if counts[index] <= SPIKE * usual and value not in far:
            continue
        found = (
            f"{rows.sum():,} of the {len(rows):,} galaxies of {source.label} have a redshift of "
            f"exactly {value:g}"
        )
        if abs(value - round(value, 2)) < 1e-6 or value in (values[0], values[-1], *far):
            meaning = '"none"' if value else '"none" or a star'
            fate = "Those values are ignored" if source.schema.deep_bands else "They are left out"
            message = f"{found}, which must stand for {meaning}. {fate}."
            yield Finding(message, doubted=rows, reason="placeholder")
        elif rows.mean() > NOTABLE_SHARE:
            yield Finding(
                f'{found}. If that stands for "none", leave them out with '
                f'source_cut="{source.redshift_column} != {value:.7g}".'
            )


def stars(sample: Sample, labels: Spectroscopy) -> Iterator[Finding]:
    z = np.abs(labels.redshift)
    pile = z[(z > 0) & (z < FASTEST_STAR)]  # exactly 0 is the audit of placeholders' to judge
    beside = np.sum((z >= FASTEST_STAR) & (z < 2 * FASTEST_STAR))
    if len(pile) < FEWEST_STARS or len(pile) < PILE * beside:
        return
    reach = np.clip(SPREADS * np.median(pile), FASTEST_STAR, STELLAR_REACH)
    rows = z < reach
    message = (
        f"{rows.sum():,} of the {len(z):,} redshifts of {sample.catalog.label} pile up within "
        f"{reach:.2g} of zero, so they are stars. They are left out, and listed among the suspects."
    )
    yield Finding(message, notable=rows.mean() > NOTABLE_STARS, doubted=rows, reason="star")


def rival_redshifts(sample: Sample, labels: Spectroscopy) -> Iterator[Finding]:
    """A column of spectroscopic redshifts that disagrees with the one in use."""
    source = sample.catalog
    rivals = sure_redshifts(source.table.columns)
    # Whoever quotes errors knows that the redshifts are not all spectroscopic.
    if source.redshift_column in rivals or source.schema.redshift_err_col:
        return
    for rival in rivals:
        sure = valid_redshifts(sample.numbers(rival), source.schema)
        gap = (np.abs(labels.redshift - sure) / (1 + sure))[sure > 0]
        if len(gap) >= FEWEST_PAIRS and np.median(gap) > DISAGREEMENT:
            yield Finding(
                f"{source.redshift_column} in {source.label} is taken as the true redshift, but "
                f"differs from {rival} by typically {np.median(gap):.3f} (1 + z), as a "
                f"photometric estimate would. If it is one, set redshift_col={rival}."
            )
