"""Recession velocities in place of redshifts."""

from collections.abc import Iterator

import numpy as np

from stratlearn_z._errors import StratLearnError
from stratlearn_z.catalog._labels import look_like_velocities
from stratlearn_z.catalog._rows import SCAN_ROWS, head
from stratlearn_z.catalog.audits._protocol import Evidence, Finding

SPEED_OF_LIGHT = 299_792.458  # km/s
STRAY_SHARE = 0.01  # fewer such values than this may be a catalogue's own markers


def velocities(evidence: Evidence) -> Iterator[Finding]:
    """Refuses a source that is mostly velocities, and points out one that is partly so."""
    if evidence.source is None:
        return
    source = evidence.source.catalog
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
