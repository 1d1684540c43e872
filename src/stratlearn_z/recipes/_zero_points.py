"""Bring the source onto the target's photometric system, as docs/zero-points.md tells it."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from stratlearn_z import shift
from stratlearn_z._errors import log
from stratlearn_z.base import Floats, Ints
from stratlearn_z.catalog import AuditWarning, Photometry, TrainingSets
from stratlearn_z.recipes._settings import Settings

SMALLEST_FIELD, MOST_FIELDS = 500, 5  # for offsets of its own
FIELD_ROWS = 6000  # of a field and of the target, when the two are compared
FIELD_DIFFERS = 0.01  # the chance that it shares the others' calibration, below which it gets them
# In magnitudes, and about a good band's error. Training is chaotic, so even less changes the fit.
NEGLIGIBLE = 0.002
CORRECTED = (
    "The source is corrected for them, but a shift common to all bands cannot be measured: it is "
    "safer to mend the catalogue."
)
NOT_CORRECTED = (
    "Nothing is corrected, so the redshifts are biased until both are on one system. "
    "recipe='adaptive' corrects offsets, if zero_point_err is above 0."
)


def on_target_system(
    sets: TrainingSets, settings: Settings, *, correct: bool = True
) -> tuple[TrainingSets, shift.ZeroPoints]:
    """The sets with the fitted offsets added to the source, and the record of those.

    Without `correct`, or with zero_point_err=0, offsets are only looked for and warned of.
    """
    schema = settings.schema
    errors = np.array(schema.zero_point_errors[: len(schema.bands)])
    if (target := sets.target) is None:
        return sets, shift.ZeroPoints.of(shift.Offsets.unmeasured(errors), sets.source)
    prior = errors if errors.any() else errors + shift.USUAL_ERROR
    fit = partial(shift.fit_offsets, schema=schema, errors=prior)
    source, field = _with_unlabelled(sets)
    found, by_field = fit(source, target), None
    if not (correct and errors.any()):
        left = _left_in(found)
        left = replace(left, covariance=left.covariance * errors.any())
        record = shift.ZeroPoints.of(left, sets.source)
        return _warned(sets, found, schema.bands, shift.HARMFUL, NOT_CORRECTED), record
    if field is not None:
        found, by_field = _with_fields(found, fit, source, field, target)
    if by_field is None and np.abs(found.mean).max() < NEGLIGIBLE:
        found = _left_in(found)
    _log(found, by_field, schema.bands)
    sets = _warned(_moved(sets, found.mean, by_field), found, schema.bands, shift.LARGE, CORRECTED)
    return sets, replace(shift.ZeroPoints.of(found, target), field_offsets=by_field)


def _left_in(found: shift.Offsets) -> shift.Offsets:
    """Uncorrected, so that the offsets count among the errors."""
    covariance = found.covariance + np.outer(found.mean, found.mean)
    return replace(found, mean=np.zeros(len(covariance)), covariance=covariance)


def _with_unlabelled(sets: TrainingSets) -> tuple[Photometry, Ints | None]:
    """The source's photometry and fields. Deep-field galaxies need no redshift to count here."""
    if (deep := sets.deep) is None:
        return sets.source, sets.field
    wide = shift.in_bands(deep.unlabelled, np.arange(sets.source.magnitude.shape[1]))
    known = sets.field is not None and deep.field is not None
    return sets.source.joined(wide), np.r_[sets.field, deep.field] if known else None


def _with_fields(
    found: shift.Offsets,
    fit: Callable[[Photometry, Photometry], shift.Offsets],
    source: Photometry,
    field: Ints,
    target: Photometry,
) -> tuple[shift.Offsets, Floats | None]:
    """The offsets again, after each large field that differs has had its own; and each field's.

    A field's own covariance counts by the square of its share of the source.
    """
    counts, aligned = np.bincount(field), shift.shifted(source, found.mean)
    few = shift.thinned(target, FIELD_ROWS)
    own, doubt = np.zeros((len(counts), len(found.mean))), np.zeros_like(found.covariance)
    for number in np.argsort(-counts, kind="stable")[:MOST_FIELDS]:
        if SMALLEST_FIELD <= counts[number] < len(field):
            further = fit(shift.thinned(aligned[field == number], FIELD_ROWS), few)
            if further.chance_of_none < FIELD_DIFFERS:
                own[number] = further.mean
                doubt += (counts[number] / len(field)) ** 2 * further.covariance
    if not own.any():
        return found, None
    found = fit(shift.shifted(source, own[field]), target)
    mean = found.mean + counts @ own / len(field)
    return replace(found, mean=mean, covariance=found.covariance + doubt), found.mean + own


def _moved(sets: TrainingSets, offsets: Floats, by_field: Floats | None) -> TrainingSets:
    def move(photometry: Photometry, field: Ints | None) -> Photometry:
        added = np.zeros(photometry.magnitude.shape)  # deep bands have no twin in the target
        added[:, : len(offsets)] = offsets if by_field is None or field is None else by_field[field]
        return shift.shifted(photometry, added)

    if (deep := sets.deep) is not None:
        labelled, unlabelled = move(deep.labelled, sets.field), move(deep.unlabelled, deep.field)
        deep = replace(deep, labelled=labelled, unlabelled=unlabelled)
    return replace(sets, source=move(sets.source, sets.field), deep=deep)


def _log(found: shift.Offsets, by_field: Floats | None, bands: list[str]) -> None:
    log.info(f"Zero points, target minus source, in mag: {found.listed(bands)}.")
    if not found.measured.all():
        log.info(
            f"The offsets of {', '.join(np.array(bands)[~found.measured])} cannot be measured from "
            "these catalogues, so n(z) carries the whole of their zero_point_err."
        )
    if by_field is not None:
        log.info(
            f"The source's fields differ by up to {np.ptp(by_field, axis=0).max():.3f} mag, so "
            "each has offsets of its own."
        )


def _warned(
    sets: TrainingSets, found: shift.Offsets, bands: list[str], smallest: float, outcome: str
) -> TrainingSets:
    """A warning joins the audits' findings, which the model keeps and the report shows."""
    if not (message := found.warning("the target", "the source's", bands, smallest)):
        return sets
    if not found.irreconcilable:
        message += f" {outcome}"
    warnings.warn(message, AuditWarning, stacklevel=2)
    if sets.audit is None:
        return sets
    return replace(sets, audit=replace(sets.audit, findings=[*sets.audit.findings, message]))
