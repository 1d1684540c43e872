"""Choose the source galaxies that a fit can learn from, and count those that it cannot."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stratlearn_z._errors import StratLearnError, log, warn
from stratlearn_z.base import Bools, Columns, Floats, Ints
from stratlearn_z.catalog._catalog import Catalog, Sample
from stratlearn_z.catalog._names import id_candidates
from stratlearn_z.catalog._rows import SCAN_ROWS, draw_rows, encode_ids, sound_ids, take
from stratlearn_z.catalog._schema import Schema
from stratlearn_z.catalog._sky import positions
from stratlearn_z.tables import PAST_LIMIT

MIN_SOURCE = 30  # a few galaxies for each fold
# Over 1 + z, where none is quoted: about the scatter of faint galaxies in many-band surveys.
MANY_BAND_ERROR = 0.02
# Spectroscopic catalogues mark failures with 9.99, 99 and the like.
HIGHEST_REDSHIFT = 20.0
REDSHIFT_MARKERS = (9.9, 9.99, 9.999, 9.9999)
STELLAR_LIMIT = 0.005  # no star's redshift is further from 0, even in a coarse spectrum
# No redshift is this uncertain, so such an error is a marker or has other units.
LARGEST_REDSHIFT_ERROR = 9.0
# A weight this many times any other, at a marker's value, is that marker.
MARKER_GAP = 3.0
NINES = (99.0, 99.9, 99.99, 999.0, 9999.0, 99999.0)


class SourceSample(Sample):
    """At most `limit` rows that pass the cut and have a redshift, each with its labels.

    `redshift_err`, `weight` and `position` are None if it has none. `ids` may be row numbers.
    """

    def __init__(self, source: Catalog, limit: int, rng: np.random.Generator) -> None:
        schema, passes = source.schema, passing_cut(source)
        if source.cut:
            log.info(f"source_cut keeps {passes.sum():,} of the {len(passes):,} source galaxies.")
        rows = np.flatnonzero(passes & np.isfinite(all_redshifts(source)))
        self.unlabelled = int(passes.sum()) - len(rows)  # pass the cut, but have no redshift
        if len(rows) > limit:
            warn(
                f"The source has {len(rows):,} rows and this recipe takes {limit:,}, "
                "so a random sample of that size is used."
            )
        rows = rows[draw_rows(len(rows), limit, rng)]
        options = schema.redshift_err_col, schema.weight_col
        found = source.table.match(list(filter(None, options)))
        names = [*source.bands.columns, *_redshift_columns(source), *found.values()]
        columns = take(source.table, rows, numeric=names)
        super().__init__(source, rows, source.bands, columns)
        redshift, many_band = _redshifts(source, columns)
        error, self.weight = (columns[found[name]] if name else None for name in options)
        if many_band.any():
            log.info(f"{many_band.sum():,} source redshifts come from {schema.many_band_col}.")
            error = many_band * MANY_BAND_ERROR * (1 + redshift) if error is None else error
        # Single precision, as for the photometry, so that every container gives the same fit.
        self.redshift, self.redshift_err = redshift.astype(np.float32).astype(np.float64), error
        self.ids, self.position = _ids(source, rows), positions(source.table, rows)

    def usable_rows(self, doubted: Bools) -> Bools:
        """Which rows to fit. The audits have already counted the `doubted` ones for the user."""
        source, schema = self.catalog, self.catalog.schema
        unlabelled = 0 if schema.deep_bands else self.unlabelled  # else they are learned from
        negative = ~doubted & (self.redshift < 0)
        keep = ~doubted & ~negative & self.photometry.usable
        no_redshift = f"whose {source.redshift_column} is NaN, negative or a marker"
        reasons = {
            no_redshift: unlabelled + negative.sum(),
            "with no measured band": np.sum(~doubted & ~negative & ~keep),
        }
        if self.weight is not None and keep.any():
            _check_weights(self.weight[keep], str(schema.weight_col), source.label)
            reasons[f"whose {schema.weight_col} is 0"] = np.sum(self.weight[keep] == 0)
            keep &= self.weight > 0
        left_out = ", and ".join(f"{count:,} {why}" for why, count in reasons.items() if count)
        self._refuse_unlearnable(keep, left_out or "none")
        if left_out:
            counts = f"{sum(reasons.values()):,} of the {len(keep) + unlabelled:,}"
            hint = " Without deep_bands, nothing is gained from those that have no redshift."
            hint = hint if unlabelled > MIN_SOURCE else ""
            warn(f"Left out {counts} source galaxies: {left_out}.{hint}")
        if self.redshift_err is not None and schema.redshift_err_col:
            _check_errors(self.redshift_err[keep], schema.redshift_err_col, source.label)
        return keep

    def _refuse_unlearnable(self, keep: Bools, left_out: str) -> None:
        source, redshift = self.catalog, self.redshift[keep]
        if keep.sum() < MIN_SOURCE:
            raise StratLearnError(
                f"Only {keep.sum()} galaxies of {source.label} can be used and {MIN_SOURCE} are "
                f"needed (left out: {left_out}). Check redshift_col and bands, or use a larger "
                "source."
            )
        if np.ptp(redshift) == 0:
            raise StratLearnError(
                f"Every {source.redshift_column} in {source.label} is {redshift[0]:g}. "
                "Set redshift_col to the column of true redshifts."
            )
        measured = np.isfinite(self.photometry.magnitude[keep]).sum(axis=0)
        for band, count in zip(source.schema.bands, measured, strict=True):
            if count < 2:
                raise StratLearnError(
                    f"{band} is measured for {count} galaxies of {source.label}, so nothing can be "
                    "learned from it. Take it out of bands and err_bands."
                )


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


def _redshift_columns(source: Catalog) -> list[str]:
    many_band = source.table.match(list(filter(None, [source.schema.many_band_col])))
    return [str(source.redshift_column), *many_band.values()]


def _redshifts(source: Catalog, columns: Columns) -> tuple[Floats, Bools]:
    """The redshifts, and which of them are many-band estimates."""
    names = _redshift_columns(source)
    own, *others = (valid_redshifts(columns[n], source.schema, -STELLAR_LIMIT) for n in names)
    filled = np.where(np.isnan(own), others[0], own) if others else own
    return filled, np.isnan(own) & np.isfinite(filled)


def _ids(source: Catalog, rows: Ints) -> NDArray[Any]:
    column = source.id_column or next(iter(id_candidates(source.table.columns)), "")
    ids = sound_ids(source.table, column, rows) if column else None
    return rows if ids is None else encode_ids(ids)


def valid_redshifts(redshift: Floats, schema: Schema, lowest: float = 0.0) -> Floats:
    """The redshifts, with NaN for markers and for those below `lowest`."""
    markers = np.array([*REDSHIFT_MARKERS, schema.nondetect_val, schema.nonobserved_val])
    marked = np.isclose(redshift[:, None], markers, rtol=1e-6, atol=0).any(axis=1)
    valid = (redshift >= lowest) & (redshift < HIGHEST_REDSHIFT) & ~marked
    return np.where(valid, redshift, np.nan)


def _check_errors(error: Floats, column: str, label: str) -> None:
    most, where = LARGEST_REDSHIFT_ERROR, f"redshift_err_col {column!r} in {label}"
    remedy = "Give each redshift its error, with 0 for a spectrum"
    cut = f"{column} >= 0 and {column} < {most:g}"
    _refuse(error, {f"markers, or {most:g} or more": error >= most}, where, remedy, cut)
    if not error.any():
        raise StratLearnError(
            f"All {len(error):,} values of {where} are zero, so it was never filled in. Name the "
            "column of errors, or leave redshift_err_col out if every redshift is spectroscopic."
        )


def _check_weights(weight: Floats, column: str, label: str) -> None:
    nines = np.isclose(weight[:, None], NINES, rtol=1e-6).any(axis=1)
    others = weight[~nines & np.isfinite(weight)]
    marked = (weight >= PAST_LIMIT) | (nines & (weight > MARKER_GAP * others.max(initial=0)))
    below = f" and {column} < {min(weight[marked].min(), 1e30):g}" if marked.any() else ""
    where = f"weight_col {column!r} in {label}"
    remedy = "Give each galaxy a weight, with 0 for one to leave out"
    _refuse(weight, {"markers": marked}, where, remedy, f"{column} >= 0{below}")
    if not weight.any():
        raise StratLearnError(
            f"All {len(weight):,} values of {where} are zero, which leaves no galaxy. Name the "
            "column of weights, or leave weight_col out."
        )


def _refuse(values: Floats, markers: dict[str, Bools], column: str, remedy: str, cut: str) -> None:
    faults = {"NaN or missing": np.isnan(values), "negative": values < 0, **markers}
    if found := [f"{rows.sum():,} are {fault}" for fault, rows in faults.items() if rows.any()]:
        raise StratLearnError(
            f"Of the values of {column}, {' and '.join(found)}. {remedy}, or leave those rows out "
            f'with source_cut="{cut}".'
        )
