"""Choose the source galaxies that a fit can learn from, and count those that it cannot."""

from collections.abc import Iterator
from dataclasses import dataclass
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


@dataclass(frozen=True)
class AuditRecord:
    findings: list[str]  # one message each, as the user was warned
    # In models from before `ZeroPoints`: source galaxies' magnitudes, to check later targets with.
    reference: Floats | None = None
    # The `id` and `redshift` of the source's rows that they left out, by the reason.
    left_out: dict[str, Columns] | None = None


class SourceSample(Sample):
    """At most `limit` rows that pass the cut and have a redshift, each with its labels.

    `redshift_err`, `weight` and `position` are None if it has none. `ids` may be row numbers.
    The audits fill in `doubt` and `galaxy`.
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
        names = [*source.bands.columns, *_redshift_columns(source), *filter(None, options)]
        columns = take(source.table, rows, numeric=names)
        super().__init__(source, rows, source.bands, columns)
        redshift, many_band = _redshifts(source, columns)
        error, self.weight = (columns[name] if name else None for name in options)
        if many_band.any():
            log.info(f"{many_band.sum():,} source redshifts come from {schema.many_band_col}.")
            error = many_band * MANY_BAND_ERROR * (1 + redshift) if error is None else error
        # Single precision, as for the photometry, so that every container gives the same fit.
        self.redshift, self.redshift_err = redshift.astype(np.float32).astype(np.float64), error
        self.ids, self.position = _ids(source, rows), positions(source.table, rows)
        self.doubt = np.full(len(rows), "", object)  # for a row to leave out, what it is, in a word
        self.galaxy: Ints | None = None  # rows with the same number are one galaxy

    def usable_rows(self) -> Bools:
        """Which rows to fit. The audits have already counted the doubted ones for the user."""
        source, schema, doubted = self.catalog, self.catalog.schema, self.doubt != ""
        unlabelled = 0 if schema.deep_bands else self.unlabelled  # else they are learned from
        negative = ~doubted & (self.redshift < 0)
        keep = ~doubted & ~negative & self.photometry.usable
        no_redshift = f"whose {source.redshift_column} is NaN, negative or a marker"
        reasons = {
            no_redshift: unlabelled + negative.sum(),
            "with no measured band": np.sum(~doubted & ~negative & ~keep),
        }
        if self.weight is not None and keep.any():
            _check_labels(self.weight[keep], _are_markers(self.weight[keep]), "weight_col", source)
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
            errors = self.redshift_err[keep]
            _check_labels(errors, errors >= LARGEST_REDSHIFT_ERROR, "redshift_err_col", source)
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
        self.refuse_empty_bands(keep, "bands and err_bands")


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
    return list(filter(None, [source.redshift_column, source.schema.many_band_col]))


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


def _are_markers(weight: Floats) -> Bools:
    nines = np.isclose(weight[:, None], NINES, rtol=1e-6).any(axis=1)
    others = weight[~nines & np.isfinite(weight)]
    return (weight >= PAST_LIMIT) | (nines & (weight > MARKER_GAP * others.max(initial=0)))


def _check_labels(values: Floats, marked: Bools, option: str, source: Catalog) -> None:
    """Refuse the redshifts' errors, or the weights, if some are impossible or all are zero."""
    column, is_weight = getattr(source.schema, option), option == "weight_col"
    where = f"values of {option} {column!r} in {source.label}"
    zero = "a galaxy to leave out" if is_weight else "a spectrum"
    faults = {"NaN or missing": np.isnan(values), "negative": values < 0, "markers": marked}
    if found := [f"{rows.sum():,} are {fault}" for fault, rows in faults.items() if rows.any()]:
        bound = values[marked].min(initial=1e30) if is_weight else LARGEST_REDSHIFT_ERROR
        cut = f"{column} >= 0" + f" and {column} < {bound:g}" * bool(marked.any())
        raise StratLearnError(
            f"Of the {where}, {' and '.join(found)}. Give each galaxy its value, with 0 for "
            f'{zero}, or leave those rows out with source_cut="{cut}".'
        )
    if not values.any():
        raise StratLearnError(
            f"All {len(values):,} {where} are zero, which stands for {zero}. Name a column that "
            f"has been filled in, or leave {option} out."
        )
