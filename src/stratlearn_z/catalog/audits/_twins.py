"""Tell rows that are one galaxy from rows that share an id or a position by chance."""

import numpy as np

from stratlearn_z.base import Floats

# Two observations of a galaxy differ in colour by less than this share of what strangers do.
TWIN_LIKENESS = 0.5
# Too few pairs for a comparison with strangers are held to this, in magnitudes.
FEWEST_PAIRS, TWIN_DIFFERENCE = 10, 0.1


def are_twins(one: Floats, other: Floats) -> bool:
    """Whether these magnitudes, (pairs, bands), are mostly of the same galaxies row by row."""
    paired = _colour_difference(one, other)
    if len(one) < FEWEST_PAIRS:
        return paired < TWIN_DIFFERENCE
    # Strangers come from nearby rows, in case both tables are sorted in the same way.
    shifts = (1, 3, len(one) // 20 + 5)
    strangers = max(_colour_difference(one, np.roll(other, shift, axis=0)) for shift in shifts)
    return paired <= TWIN_LIKENESS * strangers and paired < np.inf


def fingerprints(magnitude: Floats) -> Floats:
    """One number for each row, equal only where all the magnitudes are."""
    # Irrational weights keep differences in several bands from cancelling.
    weights = np.sqrt(np.arange(magnitude.shape[1]) * np.pi + 1)
    return (np.nan_to_num(magnitude) * weights).sum(axis=1)


def _colour_difference(one: Floats, other: Floats) -> float:
    gaps = np.abs(np.diff(one - other, axis=1))
    gaps = gaps[np.isfinite(gaps)]
    return float(np.median(gaps)) if len(gaps) else np.inf
