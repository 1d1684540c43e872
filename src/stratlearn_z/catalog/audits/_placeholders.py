"""A spike of redshifts at one value, which stands for "no redshift"."""

from collections.abc import Iterator

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.catalog.audits._protocol import Evidence, Finding

# A spike is this many times as common as any value near it. Rounding lifts them all alike.
SPIKE = 5
NEARBY = 0.105  # in redshift; reaches the neighbours of values rounded to one decimal
MOST_PLACEHOLDERS = 4  # with more spikes than this, the redshifts lie on a grid
NOTABLE_SHARE = 0.02  # of the source, for a spike that may be a real cluster
FAR = 1.3  # in 1 + z, from one redshift of a source to the next


def far_placeholders(redshift: Floats) -> Floats:
    """The whole numbers and the spikes that lie far beyond the other redshifts."""
    values, counts = np.unique(redshift[np.isfinite(redshift)], return_counts=True)
    if len(values) <= 2 * MOST_PLACEHOLDERS:
        return values[:0]
    last = slice(-MOST_PLACEHOLDERS, None)
    beyond = np.cumsum(np.diff(np.log1p(values))[last] > np.log(FAR)) > 0
    return values[last][beyond & ((values % 1 == 0) | (counts > SPIKE))[last]]


def placeholders(evidence: Evidence) -> Iterator[Finding]:
    if evidence.source is None or evidence.labels is None:
        return
    redshift, source = evidence.labels.redshift, evidence.source.catalog
    # One galaxy that is listed many times makes no spike.
    brightness = np.nansum(evidence.source.photometry.magnitude, axis=1)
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
            message = f"{found}, which must stand for {meaning}. They are left out."
            yield Finding(message, doubted=rows, reason="placeholder")
        elif rows.mean() > NOTABLE_SHARE:
            yield Finding(
                f'{found}. If that stands for "none", leave them out with '
                f'source_cut="{source.redshift_column} != {value:.7g}".'
            )
