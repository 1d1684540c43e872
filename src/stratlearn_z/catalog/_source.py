"""Choose the source galaxies that a fit can learn from, and count those that it cannot."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Bools, Columns, Floats, Ints
from stratlearn_z.catalog._catalog import Catalog, Sample
from stratlearn_z.catalog._labels import (
    STELLAR_REACH,
    check_redshift_errors,
    check_weights,
    valid_redshifts,
)
from stratlearn_z.catalog._rows import SCAN_ROWS, draw_rows, encode_ids, sound_ids, take
from stratlearn_z.catalog._sky import positions
from stratlearn_z.catalog._usual_columns import id_candidates

log = logging.getLogger(__name__)

MIN_SOURCE = 30  # a few galaxies for each fold
# Over 1 + z, where none is quoted: about the scatter of faint galaxies in many-band surveys.
MANY_BAND_ERROR = 0.02


@dataclass(frozen=True)
class Spectroscopy:
    """One value for each row of a sample. Weights and errors are None if none are given."""

    redshift: Floats
    error: Floats | None
    weight: Floats | None
    ids: NDArray[Any]  # row numbers, if the source has no ids
    position: Floats | None


def draw_source(
    source: Catalog, limit: int, rng: np.random.Generator
) -> tuple[Sample, Spectroscopy, int]:
    """At most `limit` rows that pass the cut and have a redshift, and how many had none."""
    passes = passing_cut(source)
    if source.cut:
        log.info(f"source_cut keeps {passes.sum():,} of the {len(passes):,} source galaxies.")
    rows = np.flatnonzero(passes & np.isfinite(all_redshifts(source)))
    if len(rows) > limit:
        warn(
            f"The source has {len(rows):,} rows and this recipe takes {limit:,}, "
            "so a random sample of that size is used."
        )
    sample = source.sample(rows[draw_rows(len(rows), limit, rng)])
    return sample, _labels(sample), int(passes.sum()) - len(rows)


def passing_cut(source: Catalog) -> Bools:
    if (cut := source.cut) is None:
        return np.full(len(source), True)
    passes = np.concatenate(list(cut.passes(source.table)))
    if passes.sum() < MIN_SOURCE:
        raise StratLearnError(
            f"source_cut={cut.text!r} keeps {passes.sum()} of the {len(passes):,} rows of "
            f"{source.label}, and {MIN_SOURCE} are needed. It names the rows to keep: loosen it."
        )
    return passes


def removed_by_cut(source: Catalog) -> Iterator[tuple[str, Columns]]:
    """Each clause of the cut, with the galaxies that it is the first to remove."""
    if source.cut:
        redshift = all_redshifts(source)
        left: Ints = np.flatnonzero(np.isfinite(redshift))
        for name, clause in source.cut.clauses().items():
            kept = clause.among(source.table, left)
            rows, left = np.setdiff1d(left, kept, assume_unique=True), kept
            yield name, {"id": _ids(source, rows), "redshift": redshift[rows]}


def all_redshifts(source: Catalog) -> Floats:
    """Each row's redshift, with NaN where there is none. A star's may be negative."""
    names = _redshift_columns(source)
    chunks = source.table.chunks(names, SCAN_ROWS, numeric=names)
    return np.concatenate([_redshifts(source, chunk)[0].astype(np.float32) for chunk in chunks])


def usable_rows(sample: Sample, labels: Spectroscopy, doubted: Bools, unlabelled: int) -> Bools:
    """Which rows to fit. The audits have already counted the `doubted` ones for the user."""
    source, schema = sample.catalog, sample.catalog.schema
    negative = ~doubted & (labels.redshift < 0)
    keep = ~doubted & ~negative & sample.photometry.usable
    reasons = {
        f"whose {source.redshift_column} is NaN, negative or a marker": unlabelled + negative.sum(),
        "with no measured band": np.sum(~doubted & ~negative & ~keep),
    }
    if labels.weight is not None and keep.any():
        check_weights(labels.weight[keep], str(schema.weight_col), source.label)
        reasons[f"whose {schema.weight_col} is 0"] = np.sum(labels.weight[keep] == 0)
        keep &= labels.weight > 0
    left_out = ", and ".join(f"{count:,} {reason}" for reason, count in reasons.items() if count)
    _refuse_unlearnable(sample, labels.redshift, keep, left_out or "none")
    if left_out:
        counts = f"{sum(reasons.values()):,} of the {len(keep) + unlabelled:,}"
        hint = " Without deep_bands, nothing is gained from those that have no redshift."
        hint *= unlabelled > MIN_SOURCE and not schema.deep_bands
        warn(f"Left out {counts} source galaxies: {left_out}.{hint}")
    if labels.error is not None and schema.redshift_err_col:
        check_redshift_errors(labels.error[keep], schema.redshift_err_col, source.label)
    return keep


def _redshift_columns(source: Catalog) -> list[str]:
    many_band = source.table.match(list(filter(None, [source.schema.many_band_col])))
    return [str(source.redshift_column), *many_band.values()]


def _redshifts(source: Catalog, columns: Columns) -> tuple[Floats, Bools]:
    """The redshifts, and which of them are many-band estimates."""
    names = _redshift_columns(source)
    own, *others = (valid_redshifts(columns[n], source.schema, -STELLAR_REACH) for n in names)
    filled = np.where(np.isnan(own), others[0], own) if others else own
    return filled, np.isnan(own) & np.isfinite(filled)


def _labels(sample: Sample) -> Spectroscopy:
    source, schema = sample.catalog, sample.catalog.schema
    options = schema.redshift_err_col, schema.weight_col
    found = source.table.match(list(filter(None, options)))
    columns = take(source.table, sample.rows, numeric=[*_redshift_columns(source), *found.values()])
    redshift, many_band = _redshifts(source, columns)
    error, weight = (columns[found[name]] if name else None for name in options)
    if many_band.any():
        log.info(f"{many_band.sum():,} source redshifts come from {schema.many_band_col}.")
        error = many_band * MANY_BAND_ERROR * (1 + redshift) if error is None else error
    # Single precision, as for the photometry, so that every container gives the same fit.
    redshift = redshift.astype(np.float32).astype(np.float64)
    ids, position = _ids(source, sample.rows), positions(source.table, sample.rows)
    return Spectroscopy(redshift, error, weight, ids, position)


def _ids(source: Catalog, rows: Ints) -> NDArray[Any]:
    column = source.id_column or next(iter(id_candidates(source.table.columns)), "")
    ids = sound_ids(source.table, column, rows) if column else None
    return rows if ids is None else encode_ids(ids)


def _refuse_unlearnable(sample: Sample, redshift: Floats, keep: Bools, left_out: str) -> None:
    source = sample.catalog
    if keep.sum() < MIN_SOURCE:
        raise StratLearnError(
            f"Only {keep.sum()} galaxies of {source.label} can be used and {MIN_SOURCE} are "
            f"needed (left out: {left_out}). Check redshift_col and bands, or use a larger source."
        )
    if np.ptp(redshift[keep]) == 0:
        raise StratLearnError(
            f"Every {source.redshift_column} in {source.label} is {redshift[keep][0]:g}. "
            "Set redshift_col to the column of true redshifts."
        )
    measured = np.isfinite(sample.photometry.magnitude[keep]).sum(axis=0)
    for band, count in zip(source.schema.bands, measured, strict=True):
        if count < 2:
            raise StratLearnError(
                f"{band} is measured for {count} galaxies of {source.label}, so nothing can be "
                "learned from it. Take it out of bands and err_bands."
            )
