"""Check a catalogue that is to be estimated: the audits, and its zero points against the fit's."""

import warnings

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.catalog import AuditWarning, Catalog, Photometry, audit_target
from stratlearn_z.model._model import Model
from stratlearn_z.shift import HARMFUL, LARGE, later_offsets, shifted

TRIAL_ROWS, BINS = 2000, 5  # for how far the bins move


def check_target(model: Model, catalog: Catalog) -> None:
    """Warn of what a sample of the rows shows to be wrong."""
    sample = audit_target(catalog)
    if sample is not None and (message := _offsets(model, sample, catalog)):
        warnings.warn(message, AuditWarning, stacklevel=2)


def _offsets(model: Model, sample: Photometry, catalog: Catalog) -> str | None:
    if (fitted := model.zero_points) is not None:
        magnitude, error, smallest = fitted.reference_magnitude, fitted.reference_error, HARMFUL
    elif model.audit is not None and model.audit.reference is not None:
        # Older models kept no errors, so a difference in depth may pass for a small offset.
        magnitude, smallest = model.audit.reference, LARGE
        error = np.full(magnitude.shape, np.nan)
    else:
        return None
    reference = Photometry(magnitude.astype(float), error, np.zeros(magnitude.shape, bool))
    found = later_offsets(reference, sample, model.schema)
    against = "those that the model was fitted for"
    message = found.warning(catalog.label, against, catalog.bands.names, smallest)
    if not message or found.irreconcilable:
        return message
    move = _largest_move(model, sample, found.mean)
    return (
        f"{message} Nothing is corrected, so the mean redshifts of its bins may move by "
        f"{move:.3f}. Fit again with this catalogue as the target."
    )


def _largest_move(model: Model, target: Photometry, offsets: Floats) -> float:
    """Among bins of equal counts: the change of the mean estimate when the offsets are undone."""
    usable = target[target.usable]
    sample = usable[:: 1 + len(usable) // TRIAL_ROWS]
    given, mended = (model.estimate(own)["zmean"] for own in (sample, shifted(sample, -offsets)))
    bins = np.array_split(np.argsort(given + mended, kind="stable"), BINS)
    return max(abs(float(np.mean(given[rows] - mended[rows]))) for rows in bins)
