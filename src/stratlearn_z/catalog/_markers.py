"""Tell measured magnitudes from the values that stand in for them."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.base._arrays import Bools, Floats
from stratlearn_z.base._errors import StratLearnError, warn

USUAL_NONDETECT = 99.0
USUAL_NONOBSERVED = -99.0

# No apparent magnitude lies outside this range, so what does is a marker, declared or not.
BRIGHTEST, FAINTEST = 0.0, 50.0
# Where galaxies are found. Fluxes and errors mostly fall outside it.
PLAUSIBLE = (8.0, 40.0)
# Dereddening moves markers too, so one that no real galaxy comes near is matched loosely.
BEYOND_ANY_SURVEY = 35.0
REDDENING = 1.0
PILE_RADIUS = 0.15  # how far from a pile's value its members may lie


@dataclass(frozen=True)
class Markers:
    nondetect_val: float = USUAL_NONDETECT
    nonobserved_val: float = USUAL_NONOBSERVED

    def __post_init__(self) -> None:
        same = np.array_equal(self.nondetect_val, self.nonobserved_val, equal_nan=True)
        if same and self.nondetect_val not in (USUAL_NONDETECT, USUAL_NONOBSERVED):
            raise StratLearnError(
                f"nondetect_val and nonobserved_val are both {self.nondetect_val}, but one says "
                "that a galaxy is faint and the other says nothing. Set only the one that is meant."
            )

    def classify(self, values: Floats) -> tuple[Bools, Bools]:
        """Which values are not detected, and which are not observed. A declared marker wins."""
        undetected = _matches(values, self.nondetect_val)
        unobserved = _matches(values, self.nonobserved_val)
        if self.nondetect_val == USUAL_NONDETECT:  # a tie goes to the option that the user changed
            undetected &= ~unobserved
        undetected |= (values >= FAINTEST) & ~unobserved
        return undetected, (unobserved | ~(values > BRIGHTEST)) & ~undetected

    def measured(self, values: Floats) -> Floats:
        """The values, with NaN in place of every marker."""
        undetected, unobserved = self.classify(values)
        return np.where(undetected | unobserved, np.nan, values)

    def inspect(self, values: Floats, bands: list[str], label: str) -> None:
        """Refuse columns that are not magnitudes, and warn of markers that were not declared."""
        declared = _matches(values, self.nondetect_val) | _matches(values, self.nonobserved_val)
        undeclared = np.where(declared | ~np.isfinite(values), np.nan, values)
        _refuse_fluxes(undeclared, ", ".join(bands), label)
        for band, column in zip(bands, undeclared.T, strict=True):
            _refuse_fluxes(column, band, label)
            if pile := find_pile(column[column > BRIGHTEST]):
                value, count = pile
                reading = "non-detections" if value >= FAINTEST else "real magnitudes"
                warn(
                    f"In {label}, {count} values of {band} pile up at {value:g}, beyond the "
                    f"survey's depth, and are read as {reading}. If they are markers, set "
                    f"nondetect_val={value:g} (too faint) or nonobserved_val={value:g} (no data)."
                )


def find_pile(values: Floats) -> tuple[float, int] | None:
    """The value and count of a narrow heap at the faint end, where galaxy counts have died out."""
    tenths, counts = np.unique(np.round(np.minimum(values, 1e30), 1), return_counts=True)
    for value in tenths[(counts >= 2) | (tenths >= FAINTEST)][::-1][:50]:
        distance = np.abs(tenths - value)
        heap, around = counts[distance < PILE_RADIUS].sum(), counts[distance < 1.15].sum()
        brighter = values[values < value - PILE_RADIUS]
        if value >= FAINTEST or (value >= BEYOND_ANY_SURVEY and heap > 0.7 * around and heap > 2):
            return float(value), int(heap)
        # One exact value, repeated, stands out even where a few real galaxies are as faint.
        exact, repeats = np.unique(values[np.abs(values - value) < 0.051], return_counts=True)
        stands_out = repeats.max() >= max(5, around / 2) and len(brighter) > 0
        if stands_out and value > np.quantile(brighter, 0.95):
            return float(exact[repeats.argmax()]), int(repeats.max())
    return None


def _matches(values: Floats, marker: float) -> Bools:
    if np.isnan(marker):
        return np.isnan(values)
    tolerance = REDDENING if abs(marker) >= BEYOND_ANY_SURVEY else 1e-4
    return np.isclose(values, marker, rtol=1e-6, atol=tolerance)


def _refuse_fluxes(values: Floats, name: str, label: str) -> None:
    # Markers repeat and measurements do not, so each distinct value counts once.
    distinct = np.unique(values[values > -90])
    for usual in (99, 999, 9999):
        distinct = distinct[np.abs(distinct - usual) > REDDENING]
    odd = (distinct < PLAUSIBLE[0]) | (distinct > PLAUSIBLE[1])
    if odd.sum() >= 3 and odd.mean() > 0.2:
        raise StratLearnError(
            f"In {label}, the values of {name} look like fluxes, not magnitudes: {odd.mean():.0%} "
            f"lie outside {PLAUSIBLE[0]:g} to {PLAUSIBLE[1]:g}. Name the magnitude columns in "
            "bands, or convert with m = zero point - 2.5 log10(flux)."
        )
