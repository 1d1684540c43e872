"""Judge a column by its values: which are markers, and whether the rest are what they should be."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Bools, Floats
from stratlearn_z.tables import PAST_LIMIT, is_marker

USUAL_NONDETECT = 99.0
USUAL_NONOBSERVED = -99.0

# No apparent magnitude lies outside this range, so what does is a marker, declared or not.
BRIGHTEST, FAINTEST = 0.0, 50.0
# Where galaxies are found. Fluxes and errors mostly fall outside it.
PLAUSIBLE = (8.0, 40.0)
# Dereddening moves markers too, so one that no real galaxy comes near is matched loosely.
BEYOND_ANY_SURVEY = 35.0
REDDENING = 1.0
# Among fluxes, where the sign proves nothing, these stand for "no data" without being declared.
NEGATIVE_MARKERS = (-999.0, -9999.0, -9.999e9)
HUGE_FLUX = 1e19  # FITS and numpy fill masked values with 1e20
FEWEST_TO_JUDGE = 30  # galaxies whose fluxes would not all fall among magnitudes by chance
REDDEST_COLOUR, BRIGHTEST_MARKER = 4.0, 50.0  # a marker less a magnitude is at least the second
PILE_RADIUS = 0.15  # how far from a pile's value its members may lie
BRIGHTEST_GALAXIES = 10.0  # in magnitudes, and past the redshifts of any training set
SLOWEST_GALAXIES = 101.0  # km/s, and past a reddened marker 99
MOST_MARKERS = 10  # distinct ones in one column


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

    def classify_fluxes(self, flux: Floats, error: Floats | None) -> tuple[Bools, Bools]:
        """As `classify`. Any number can be a flux, so a marker must match exactly."""
        unobserved = is_marker(flux, [self.nonobserved_val, *NEGATIVE_MARKERS])
        unobserved |= ~(np.abs(flux) < HUGE_FLUX)
        faint = self.nondetect_val
        undetected = np.isnan(flux) if np.isnan(faint) else is_marker(flux, [faint])
        if error is None:
            unobserved |= flux == 0
        else:
            # Noise can make a flux negative, but then it has an error. No weight means no data.
            credible = (error > 0) & (error < HUGE_FLUX)
            unobserved |= (~credible & (flux <= 0)) | (error >= HUGE_FLUX)
            if self.nondetect_val == USUAL_NONDETECT:
                undetected &= (~credible | (error == flux)) & ~unobserved
        return undetected, unobserved & ~undetected

    def measured(self, values: Floats) -> Floats:
        """The values, with NaN in place of every marker."""
        undetected, unobserved = self.classify(values)
        return np.where(undetected | unobserved, np.nan, values)

    def inspect(self, values: Floats, bands: list[str], label: str, fluxes: bool = False) -> None:
        """Refuse colours, fluxes for magnitudes and the reverse, and warn of undeclared markers."""
        _refuse_colours(values, bands, label)
        if fluxes:
            _refuse_magnitudes(values, bands, label)
            return
        declared = _matches(values, self.nondetect_val) | _matches(values, self.nonobserved_val)
        known = declared | ~np.isfinite(values) | (values == PAST_LIMIT)
        undeclared = np.where(known, np.nan, values)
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
        if value >= FAINTEST or (value >= BEYOND_ANY_SURVEY and heap > 0.7 * around and heap > 2):
            return float(value), int(heap)
        # One exact value, repeated, stands out even where a few real galaxies are as faint.
        if heap < max(5, around / 2):
            continue
        exact, repeats = np.unique(values[np.abs(values - value) < 0.051], return_counts=True)
        brighter = values[values < value - PILE_RADIUS]
        stands_out = repeats.max() >= max(5, around / 2) and len(brighter) > 0
        if stands_out and value > np.quantile(brighter, 0.95):
            return float(exact[repeats.argmax()]), int(repeats.max())
    return None


def _matches(values: Floats, marker: float) -> Bools:
    if np.isnan(marker):
        return np.isnan(values)
    tolerance = REDDENING if abs(marker) >= BEYOND_ANY_SURVEY else 1e-4
    tolerance += 1e-6 * abs(marker) if np.isfinite(marker) else 0
    return (values >= marker - tolerance) & (values <= marker + tolerance)


def look_like_magnitudes(values: Floats) -> bool:
    odd = _implausible(values)
    return len(odd) > 0 and bool(odd.mean() < 0.05)


def _refuse_magnitudes(flux: Floats, bands: list[str], label: str) -> None:
    some = flux[:: 1 + len(flux) // 1000]  # enough, and cheap to sort
    if len(np.unique(some[:, 0])) >= FEWEST_TO_JUDGE and look_like_magnitudes(some):
        raise StratLearnError(
            f"In {label}, the values of {', '.join(bands)} look like magnitudes, but the model "
            "reads columns of these names as fluxes. Give the fluxes, or rename the magnitudes "
            "and name them in bands."
        )


def _refuse_colours(values: Floats, bands: list[str], label: str) -> None:
    """A magnitude beside columns near zero is a table of colours, which could pass for fluxes."""
    some = np.unique(values[:: 1 + len(values) // 1000], axis=0).T
    small = [np.abs(column[np.abs(column) < BRIGHTEST_MARKER]) for column in some]
    colours = [
        band
        for band, size in zip(bands, small, strict=True)
        if len(size) >= FEWEST_TO_JUDGE and np.quantile(size, 0.9) < REDDEST_COLOUR
    ]
    if 2 * len(colours) >= len(bands) and any(map(look_like_magnitudes, some)):
        raise StratLearnError(
            f"In {label}, the values of {', '.join(colours)} look like colours. Each band needs "
            "its own magnitude: add the colours up, as in g = r + (g-r), and name those in bands."
        )


def _implausible(values: Floats) -> Bools:
    """For each distinct value but the markers, whether no galaxy has such a magnitude."""
    # Markers repeat and measurements do not, so each distinct value counts once.
    distinct = np.unique(values[(values > -90) & (values < PAST_LIMIT)])
    for usual in (99, 999, 9999):
        distinct = distinct[np.abs(distinct - usual) > REDDENING]
    return (distinct < PLAUSIBLE[0]) | (distinct > PLAUSIBLE[1])


def _refuse_fluxes(values: Floats, name: str, label: str) -> None:
    if not np.any((values < PLAUSIBLE[0]) | (values > PLAUSIBLE[1])):  # which spares a sort
        return
    odd = _implausible(values)
    if odd.sum() >= 3 and odd.mean() > 0.2:
        raise StratLearnError(
            f"In {label}, the values of {name} look like fluxes, not magnitudes: {odd.mean():.0%} "
            f"lie outside {PLAUSIBLE[0]:g} to {PLAUSIBLE[1]:g}. Name the magnitude columns in "
            "bands, convert them, or set flux_zero_point to the magnitude of unit flux: 31.4 for "
            "nJy, 23.9 for microjanskys, 22.5 for nanomaggies."
        )


def is_blank(values: Floats) -> Bools:
    """The usual markers, in a column of which nothing is known."""
    return ~np.isfinite(values) | is_marker(np.abs(values), (0, 99, 99.9, 99.99, 999, 9999))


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
