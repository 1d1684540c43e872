"""Read the source and the target for a fit, and refuse what cannot be fitted."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stratlearn_z.base._arrays import Bools, Floats, Ints
from stratlearn_z.base._errors import StratLearnError, warn
from stratlearn_z.catalog._catalog import Catalog, encode_ids, log_marker_counts, marker_counts
from stratlearn_z.catalog._labels import HIGHEST_REDSHIFT as HIGHEST_REDSHIFT
from stratlearn_z.catalog._labels import check_redshift_errors, check_weights
from stratlearn_z.catalog._labels import valid_redshifts as valid_redshifts
from stratlearn_z.catalog._photometry import Photometry
from stratlearn_z.catalog.audits._record import AuditRecord

log = logging.getLogger(__name__)

MIN_SOURCE = 30


@dataclass(frozen=True)
class TrainingSets:
    source: Photometry
    redshift: Floats
    target: Photometry | None
    source_rows: int  # in the catalogues, before anything was left out
    target_rows: int
    # One value for each source galaxy, or None where the catalogue gives none.
    redshift_err: Floats | None = None
    weight: Floats | None = None
    ids: NDArray[Any] | None = None  # text as UTF-8; row numbers if the source has no ids
    galaxy: Ints | None = None  # rows with the same number are one galaxy, and share a fold
    wavelengths: Floats | None = None  # of the bands, in nm
    audit: AuditRecord | None = None


def read_training_sets(
    source: Catalog,
    target: Catalog | None,
    *,
    max_source: int,
    max_target: int,
    rng: np.random.Generator,
) -> TrainingSets:
    if len(source) > max_source:
        warn(
            f"The source has {len(source):,} rows and this recipe takes {max_source:,}, "
            "so a random sample of that size is used."
        )
    labelled = source.sample(max_source, rng, with_redshift=True)
    assert labelled.redshift is not None
    log_marker_counts(marker_counts(labelled.photometry), source.schema.bands, source.label)
    unlabelled = None
    if target is not None:
        if len(target) == len(source):
            _refuse_identical(source, target)
        unlabelled = _usable_target(target, max_target, rng)
    rows, schema = labelled.ids, source.schema
    named = [name for name in (schema.redshift_err_col, schema.weight_col) if name]
    found = source.table.match(named)
    extra = source.take(rows, numeric=list(found.values())) if named else {}
    error, weight = (
        extra[found[name]] if name else None
        for name in (schema.redshift_err_col, schema.weight_col)
    )
    redshift = valid_redshifts(labelled.redshift, schema)
    if weight is not None and np.isfinite(redshift).any():
        check_weights(weight[np.isfinite(redshift)], str(schema.weight_col), source.label)
    keep = _usable_source(source, labelled.photometry, redshift, weight)
    if error is not None:
        check_redshift_errors(error[keep], str(schema.redshift_err_col), source.label)
    ids = rows[keep]
    if source.id_column:
        ids = encode_ids(source.take(ids, verbatim=[source.id_column])[source.id_column])
    return TrainingSets(
        labelled.photometry[keep],
        # Single precision, as for the photometry, so that every container gives the same fit.
        redshift[keep].astype(np.float32).astype(np.float64),
        unlabelled,
        len(source),
        len(target or ()),
        redshift_err=None if error is None else error[keep],
        weight=None if weight is None else weight[keep],
        ids=ids,
        wavelengths=np.array(schema.wavelengths) if schema.wavelengths else None,
    )


def _usable_source(
    source: Catalog, photometry: Photometry, redshift: Floats, weight: Floats | None
) -> Bools:
    has_redshift = np.isfinite(redshift)
    keep = has_redshift & photometry.usable
    reasons = (
        f"{np.sum(~has_redshift):,} whose {source.redshift_column} is NaN, negative or a marker, "
        f"and {np.sum(has_redshift & ~keep):,} with no measured band"
    )
    if weight is not None:
        reasons += f", and {np.sum(keep & (weight == 0)):,} of weight 0"
        keep &= weight > 0
    if keep.sum() < MIN_SOURCE:
        raise StratLearnError(
            f"Only {keep.sum()} galaxies of {source.label} can be used and {MIN_SOURCE} are "
            f"needed (left out: {reasons}). Check redshift_col and bands, or use a larger source."
        )
    if np.ptp(redshift[keep]) == 0:
        raise StratLearnError(
            f"Every {source.redshift_column} in {source.label} is {redshift[keep][0]:g}. "
            "Set redshift_col to the column of true redshifts."
        )
    if not keep.all():
        warn(f"Left out {np.sum(~keep):,} of the {len(keep):,} source galaxies: {reasons}.")
    measured = np.isfinite(photometry.magnitude[keep]).sum(axis=0)
    for band, count in zip(source.schema.bands, measured, strict=True):
        if count < 2:
            raise StratLearnError(
                f"{band} is measured for {count} galaxies of {source.label}, so nothing can be "
                "learned from it. Take it out of bands and err_bands."
            )
    return keep


def _usable_target(target: Catalog, limit: int, rng: np.random.Generator) -> Photometry:
    photometry = target.sample(limit, rng, with_redshift=False).photometry
    log_marker_counts(marker_counts(photometry), target.schema.bands, target.label)
    if not photometry.usable.any():
        raise StratLearnError(
            f"No galaxy of {target.label} is measured in any band. Check bands and the markers."
        )
    return photometry[photometry.usable]


def _refuse_identical(source: Catalog, target: Catalog) -> None:
    if _fingerprint(source) == _fingerprint(target):
        raise StratLearnError(
            "The target is identical to the source, so there is no shift to correct. Pass the "
            "catalogue to be estimated as the target, or no target. In a pipeline, check that "
            "the inputs `input` and `target` have different aliases."
        )


def _fingerprint(catalog: Catalog) -> int:
    """A sum over the magnitudes' bit patterns, which the order of the rows does not change."""
    names = list(catalog.table.match(catalog.schema.bands).values())
    return sum(
        int(np.nan_to_num(column).clip(-1e30, 1e30).astype(np.float32).view(np.uint32).sum())
        for chunk in catalog.table.chunks(names, 50_000, numeric=names)
        for column in chunk.values()
    )
