"""Bring the source onto the target's photometric system, as docs/zero-points.md tells it."""

import logging
import warnings
from dataclasses import replace

import numpy as np

from stratlearn_z.base import Floats, Ints
from stratlearn_z.catalog import AuditWarning, Photometry, Schema, TrainingSets
from stratlearn_z.recipes._settings import Settings
from stratlearn_z.shift import (
    HARMFUL,
    LARGE,
    USUAL_ERROR,
    Offsets,
    ZeroPoints,
    fit_offsets,
    reference_sample,
    shifted,
)

log = logging.getLogger(__name__)

SMALLEST_FIELD, MOST_FIELDS = 500, 6  # for offsets of its own
FIELD_DIFFERS = 0.01  # the chance that it shares the others' calibration, below which it gets them


def on_target_system(
    sets: TrainingSets, settings: Settings, *, correct: bool = True
) -> tuple[TrainingSets, ZeroPoints]:
    """The sets with the fitted offsets added to the source, and the record of those.

    Without `correct`, or with zero_point_err=0, offsets are only looked for and warned of.
    """
    schema, errors = settings.schema, np.array(settings.schema.zero_point_errors)
    if (target := sets.target) is None:
        return sets, _record(Offsets.unmeasured(errors), sets.source)
    if not (correct and errors.any()):
        return _left_alone(sets, target, schema, errors)
    found, by_field = fit_offsets(sets.source, target, schema, errors), None
    if sets.field is not None:
        found, by_field = _with_fields(found, sets.source, sets.field, target, schema, errors)
    _log(found, by_field, schema.bands)
    if found.stand_out(LARGE):
        outcome = (
            "The source is corrected for them, but only their differences can be measured: it is "
            "safer to mend the catalogue."
        )
        sets = _warned(sets, found, schema, outcome)
    added = found.mean if by_field is None else by_field[sets.field]
    record = replace(_record(found, target), field_offsets=by_field)
    return replace(sets, source=shifted(sets.source, added)), record


def _left_alone(
    sets: TrainingSets, target: Photometry, schema: Schema, errors: Floats
) -> tuple[TrainingSets, ZeroPoints]:
    found = fit_offsets(
        sets.source, target, schema, errors if errors.any() else errors + USUAL_ERROR
    )
    if found.stand_out(HARMFUL):
        outcome = (
            "Nothing is corrected, so the redshifts are biased until both are on one system. "
            "recipe='adaptive' corrects them, with a zero_point_err above 0."
        )
        sets = _warned(sets, found, schema, outcome)
    left = (found.covariance + np.outer(found.mean, found.mean)) * errors.any()
    return sets, _record(replace(found, mean=0 * errors, covariance=left), sets.source)


def _with_fields(
    found: Offsets,
    source: Photometry,
    field: Ints,
    target: Photometry,
    schema: Schema,
    errors: Floats,
) -> tuple[Offsets, Floats | None]:
    """The offsets again, after each large field that differs has had its own; and each field's.

    A field's own error counts by the square of its share of the source.
    """
    counts, aligned = np.bincount(field), shifted(source, found.mean)
    own, doubt = np.zeros((len(counts), len(errors))), np.zeros_like(found.covariance)
    for number in np.argsort(-counts, kind="stable")[:MOST_FIELDS]:
        if SMALLEST_FIELD <= counts[number] < len(field):
            further = fit_offsets(aligned[field == number], target, schema, errors)
            if further.chance_of_none < FIELD_DIFFERS:
                own[number] = further.mean
                doubt += (counts[number] / len(field)) ** 2 * further.covariance
    if not own.any():
        return found, None
    found = fit_offsets(shifted(source, own[field]), target, schema, errors)
    mean = found.mean + counts @ own / len(field)
    return replace(found, mean=mean, covariance=found.covariance + doubt), found.mean + own


def _record(found: Offsets, on_system: Photometry) -> ZeroPoints:
    reference = reference_sample(on_system)
    return ZeroPoints(
        offsets=found.mean,
        covariance=found.covariance,
        measured=found.measured,
        reference_magnitude=reference.magnitude.astype(np.float32),
        reference_error=reference.error.astype(np.float32),
    )


def _log(found: Offsets, by_field: Floats | None, bands: list[str]) -> None:
    log.info(f"Zero points, target minus source, in mag: {found.listed(bands)}.")
    if not found.measured.all():
        log.info(
            f"The offsets of {', '.join(np.array(bands)[~found.measured])} cannot be measured from "
            "these catalogues, so n(z) carries the whole of their zero_point_err."
        )
    for number, offsets in enumerate(() if by_field is None else by_field[: MOST_FIELDS * 2]):
        sizes = ", ".join(f"{band} {size:+.3f}" for band, size in zip(bands, offsets, strict=True))
        log.info(f"In the source's field {number} they are {sizes}.")


def _warned(sets: TrainingSets, found: Offsets, schema: Schema, outcome: str) -> TrainingSets:
    """The warning joins the audits' findings, which the model keeps and the report shows."""
    message = (
        f"The magnitudes of the target are offset from the source's: {found.listed(schema.bands)}. "
        f"{found.advice} {outcome}"
    )
    warnings.warn(message, AuditWarning, stacklevel=2)
    if sets.audit is None:
        return sets
    return replace(sets, audit=replace(sets.audit, findings=[*sets.audit.findings, message]))
