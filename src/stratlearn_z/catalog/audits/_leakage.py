"""Source galaxies inside a target that will be scored against its true redshifts."""

from collections.abc import Iterator

import numpy as np

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Floats
from stratlearn_z.catalog._catalog import Sample
from stratlearn_z.catalog._ids import encode_ids, ids_as_text
from stratlearn_z.catalog._source import Spectroscopy
from stratlearn_z.catalog.audits._protocol import Evidence, Finding
from stratlearn_z.catalog.audits._twins import are_twins, fingerprints

NOTABLE_SHARE = 0.01  # of the target; fewer hardly move a score
# Rounded magnitudes coincide by chance, and as often once one band is moved by this much.
DECOY_SHIFT = 0.1
OVER_CHANCE = 3


def leakage(evidence: Evidence) -> Iterator[Finding]:
    source, labels, target = evidence.source, evidence.labels, evidence.target
    if source is None or labels is None or target is None or not target.catalog.redshift_name:
        return
    count = max(_same_magnitudes(source, target), _same_ids(source, labels, target))
    if count > NOTABLE_SHARE * len(target.rows):
        yield Finding(
            f"{count:,} of the {len(target.rows):,} galaxies read from {target.catalog.label} are "
            "also in the source. The model has learned their redshifts, so scores on this target "
            "are too good. For fair scores, take the source's galaxies out of it."
        )


def _same_magnitudes(source: Sample, target: Sample) -> int:
    def rounded(magnitude: Floats) -> Floats:
        return fingerprints(magnitude.round(4))

    known = rounded(source.photometry.magnitude)
    own = target.photometry.magnitude[target.photometry.usable]
    decoy = own + DECOY_SHIFT * (np.isfinite(own).cumsum(axis=1) == 1)
    count, chance = (int(np.isin(rounded(part), known).sum()) for part in (own, decoy))
    return count if count > OVER_CHANCE * chance else 0


def _same_ids(source: Sample, labels: Spectroscopy, target: Sample) -> int:
    """Two tables may each count their ids from 0, so the photometry must agree as well."""
    if labels.ids is None or (column := target.catalog.id_column) is None:
        return 0
    try:
        ids, known = encode_ids(target.read(verbatim=[column])[column]), labels.ids
    except StratLearnError:  # the estimator will say what is wrong with them
        return 0
    if ids.dtype.kind != known.dtype.kind:
        ids, known = ids_as_text(ids), ids_as_text(known)
    _, own, theirs = np.intersect1d(ids, known, return_indices=True)
    twins = are_twins(target.photometry.magnitude[own], source.photometry.magnitude[theirs])
    return len(own) if twins else 0
