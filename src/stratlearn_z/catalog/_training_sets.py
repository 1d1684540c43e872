"""Read the source and the target for a fit, audit them, and refuse what cannot be fitted."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stratlearn_z._errors import StratLearnError, log, warn
from stratlearn_z.base import Floats, Ints
from stratlearn_z.catalog._catalog import Catalog, Sample, log_marker_counts
from stratlearn_z.catalog._deep import DeepFields, read_deep_fields, without_spectra
from stratlearn_z.catalog._names import parsed, usual_wavelengths
from stratlearn_z.catalog._photometry import Photometry, marker_counts
from stratlearn_z.catalog._rows import SCAN_ROWS, draw_rows
from stratlearn_z.catalog._schema import NO_DUST, Schema
from stratlearn_z.catalog._sky import source_fields
from stratlearn_z.catalog._source import AuditRecord, SourceSample
from stratlearn_z.catalog.audits._readings import audit_readings, tell
from stratlearn_z.catalog.audits._redshifts import audit_redshifts
from stratlearn_z.catalog.audits._twins import leakage, repeats

MOST_DRAWS = 50  # rows that are tried against the target's cut, for each that is wanted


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
    field: Ints | None = None  # numbered from 0; galaxies whose field is unknown share one
    position: Floats | None = None  # (galaxies, 2) ra and dec in degrees, NaN where missing
    deep: DeepFields | None = None


def fitted_schema(schema: Schema, source: Catalog, target: Catalog | None) -> Schema:
    """What the model keeps, so that later catalogues are read as these were."""
    catalogs = [source] if target is None else [source, target]
    _check_unused(schema, catalogs)
    zero_points: dict[str, float] = {}
    dereddened: set[str] = set()
    left_alone: set[str] = set()
    vega: dict[str, float] = {}
    for catalog in catalogs:
        bands = catalog.bands
        log.info(f"The bands of {catalog.label} are {bands}.")
        names = [name.lower() for name in bands.names]
        if bands.zero_points is not None:
            zero_points |= dict(zip(names, bands.zero_points.tolist(), strict=True))
        (dereddened if bands.dust else left_alone).update(names)
        for name, offset in zip(names, bands.to_ab.tolist(), strict=True):
            vega[name] = offset if vega.get(name, offset) == offset else 0  # else units decide
    return replace(
        schema,
        band_wavelengths=schema.wavelengths or usual_wavelengths(schema.target_bands or []),
        zero_points=zero_points or None,
        fitted_zero_point=schema.flux_zero_point,
        dereddened=sorted(dereddened - left_alone) or None,
        left_alone=sorted(left_alone - dereddened) or None,
        vega_offsets=None if schema.vega_offsets is None else {n: v for n, v in vega.items() if v},
        limits_begin=catalogs[-1].bands.limits_begin or source.bands.limits_begin,
    )


def _check_unused(schema: Schema, catalogs: list[Catalog]) -> None:
    """An option that applies to neither catalogue is a slip."""
    readings = [*(catalog.bands for catalog in catalogs), *catalogs[0].deep_bands]
    if schema.flux_zero_point is not None and all(b.zero_points is None for b in readings):
        raise StratLearnError(
            f"flux_zero_point={schema.flux_zero_point:g}, but the values of "
            f"{', '.join(schema.bands)} look like magnitudes. Leave flux_zero_point out, or name "
            "the fluxes in bands."
        )
    if any(bands.dust for bands in readings) or schema.ebv_col == NO_DUST:
        return
    if schema.ebv_col and all(parsed(name).is_dereddened for b in readings for name in b.names):
        warn(f"{', '.join(schema.bands)} are already dereddened, so ebv_col is not applied again.")
    elif schema.ebv_col:
        raise StratLearnError(
            f"ebv_col={schema.ebv_col!r} is in no catalogue that needs dereddening. Give the "
            "name as the table has it, or leave ebv_col out."
        )
    elif schema.band_extinction:
        raise StratLearnError("band_extinction is given without ebv_col. Name the E(B-V) column.")


def read_training_sets(
    source: Catalog,
    target: Catalog | None,
    *,
    max_source: int,
    max_target: int,
    rng: np.random.Generator,
) -> TrainingSets:
    sample = SourceSample(source, max_source, rng)
    log_marker_counts(marker_counts(sample.photometry), source.schema.bands, source.label)
    alike = target and len(target) == len(source) and not target.cut
    if target and alike and _fingerprint(source) == _fingerprint(target):
        raise StratLearnError(
            "The target is identical to the source, so there is no shift to correct. Pass the "
            "catalogue to be estimated as the target, or no target. In a pipeline, check that "
            "the inputs `input` and `target` have different aliases."
        )
    theirs = None if target is None else _draw_target(target, max_target, rng)

    in_deep = source.samples(sample.rows, source.deep_bands)
    findings = [*audit_redshifts(sample), *repeats(sample), *leakage(sample, theirs)]
    findings += audit_readings([sample, *in_deep], theirs)
    tell(findings)
    ids, reasons = sample.ids, sample.doubt
    left_out = {
        reason: {"id": ids[reasons == reason], "redshift": sample.redshift[reasons == reason]}
        for reason in sorted(set(reasons) - {""})
    }
    keep = sample.usable_rows()
    wavelengths = source.schema.wavelengths or (target.schema.wavelengths if target else None)
    deep, others = None, sample.rows[:0]
    if in_deep:
        candidates = without_spectra(source, np.unique(sample.redshift[reasons == "placeholder"]))
        deep, others = read_deep_fields([sample, *in_deep], keep, candidates, rng)
    field = source_fields(source, np.append(sample.rows[keep], others))
    if deep is not None and field is not None:
        deep, field = replace(deep, field=field[keep.sum() :]), field[: keep.sum()]
    return TrainingSets(
        source=sample.photometry[keep],
        redshift=sample.redshift[keep],
        target=None if theirs is None else theirs.photometry[theirs.photometry.usable],
        source_rows=len(source),
        target_rows=len(target or ()),
        redshift_err=None if sample.redshift_err is None else sample.redshift_err[keep],
        weight=None if sample.weight is None else sample.weight[keep],
        ids=ids[keep],
        galaxy=None if sample.galaxy is None else sample.galaxy[keep],
        wavelengths=np.array(wavelengths) if wavelengths else None,
        audit=AuditRecord(findings, left_out=left_out or None),
        field=field,
        position=None if sample.position is None else sample.position[keep],
        deep=deep,
    )


def _draw_target(target: Catalog, limit: int, rng: np.random.Generator) -> Sample:
    rows = target.passing(draw_rows(len(target), limit, rng))
    if len(rows) < limit < len(target):  # draw more, so that about `limit` pass the cut
        more = limit * limit // max(len(rows), limit // MOST_DRAWS, 1)
        rows = target.passing(draw_rows(len(target), more, rng))
        rows = rows[draw_rows(len(rows), limit, rng)]
    if target.cut and len(rows) == 0:
        raise StratLearnError(
            f"target_cut={target.cut.text!r} keeps no row of {target.label}. It names the rows to "
            "believe: loosen it."
        )
    if len(rows) < len(target):
        which = ", which pass target_cut" if target.cut else ", drawn at random"
        log.info(f"Using {len(rows):,} of the {len(target):,} rows of {target.label}{which}.")
    (sample,) = target.samples(rows, [target.bands])
    log_marker_counts(marker_counts(sample.photometry), target.schema.bands, target.label)
    if not sample.photometry.usable.any():
        raise StratLearnError(
            f"No galaxy of {target.label} is measured in any band. Check bands and the markers."
        )
    return sample


def _fingerprint(catalog: Catalog) -> int:
    """A sum over the magnitudes' bit patterns, which the order of the rows does not change."""
    names = catalog.bands.names
    return sum(
        int(np.nan_to_num(column).clip(-1e30, 1e30).astype(np.float32).view(np.uint32).sum())
        for chunk in catalog.table.chunks(names, SCAN_ROWS, numeric=names)
        for column in chunk.values()
    )
