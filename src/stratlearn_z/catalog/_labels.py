"""The source's redshifts, their errors and their weights: which values can be used."""

import numpy as np

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Bools, Floats
from stratlearn_z.catalog._markers import BEYOND_ANY_SURVEY
from stratlearn_z.catalog._schema import Schema
from stratlearn_z.tables import PAST_LIMIT

# Spectroscopic catalogues mark failures with 9.99, 99 and the like.
HIGHEST_REDSHIFT = 20.0
REDSHIFT_MARKERS = (9.9, 9.99, 9.999, 9.9999)
STELLAR_REACH = 0.005  # no star's redshift is further from 0, even in a coarse spectrum
BRIGHTEST_GALAXIES = 10.0  # in magnitudes, and past the redshifts of any training set
SLOWEST_GALAXIES = 101.0  # km/s, and past a reddened marker 99
MOST_MARKERS = 10  # distinct ones in one column
# No redshift is this uncertain, so such an error is a marker or has other units.
LARGEST_REDSHIFT_ERROR = 9.0
# A weight this many times any other, at a marker's value, is that marker.
MARKER_GAP = 3.0
NINES = (99.0, 99.9, 99.99, 999.0, 9999.0, 99999.0)


def valid_redshifts(redshift: Floats, schema: Schema, lowest: float = 0.0) -> Floats:
    """The redshifts, with NaN for markers and for those below `lowest`."""
    markers = np.array([*REDSHIFT_MARKERS, schema.nondetect_val, schema.nonobserved_val])
    marked = np.isclose(redshift[:, None], markers, rtol=1e-6, atol=0).any(axis=1)
    valid = (redshift >= lowest) & (redshift < HIGHEST_REDSHIFT) & ~marked
    return np.where(valid, redshift, np.nan)


def look_like_velocities(values: Floats) -> Bools:
    """Values too large for a redshift or a magnitude. Markers repeat, and velocities do not."""
    large = (values > SLOWEST_GALAXIES) & np.isfinite(values)
    return large & (len(np.unique(values[large])) > MOST_MARKERS)


def look_like_a_band(values: Floats) -> bool:
    """Whether these are magnitudes, under the name of a redshift."""
    small = values[(values > 0) & (values < BEYOND_ANY_SURVEY)]
    if len(small) <= look_like_velocities(values).sum():
        return False
    return bool(np.quantile(small, 0.25) >= BRIGHTEST_GALAXIES)


def check_redshift_errors(error: Floats, column: str, label: str) -> None:
    """`error` belongs to the galaxies that have a redshift."""
    most, where = LARGEST_REDSHIFT_ERROR, f"redshift_err_col {column!r} in {label}"
    remedy = "Give each redshift its error, with 0 for a spectrum"
    cut = f"{column} >= 0 and {column} < {most:g}"
    _refuse(error, {f"markers, or {most:g} or more": error >= most}, where, remedy, cut)
    if not error.any():
        raise StratLearnError(
            f"All {len(error):,} values of {where} are zero, so it was never filled in. Name the "
            "column of errors, or leave redshift_err_col out if every redshift is spectroscopic."
        )


def check_weights(weight: Floats, column: str, label: str) -> None:
    """`weight` belongs to the galaxies that have a redshift."""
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
