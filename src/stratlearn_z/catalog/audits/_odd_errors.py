"""Error columns that hold weights, variances or another unit."""

from collections.abc import Iterator

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.catalog.audits._protocol import Evidence, Finding

FEWEST_ROWS, MOST_ROWS = 100, 5000
# Sky noise makes log10 of a magnitude's error rise by 0.4 a magnitude, and nothing makes it rise
# faster. That of a variance rises twice as fast, and that of a weight falls.
STEEPEST, FALLING = 0.55, -0.15
NARROWEST = 0.3  # magnitudes between the groups that a slope is measured from
USELESS_ERROR = 3.0  # magnitudes
# Negative fluxes are noise, so their median size is 0.67 errors. These allow a factor of six.
NEGATIVE_PULLS = (0.11, 4.0)
FEWEST_NEGATIVE = 20

_WEIGHTS = "fall where the noise rises, so they look like weights or inverse variances"
_VARIANCES = "rise twice as fast as noise does, so they look like variances"
_UNIT = "do not fit the size of the noise, so they may be variances, weights or in another unit"


def odd_errors(evidence: Evidence) -> Iterator[Finding]:
    for sample in evidence.samples:
        bands, stride = sample.bands, 1 + len(sample.rows) // MOST_ROWS
        columns = {name: values[::stride] for name, values in sample.columns.items()}
        if not bands.errors:
            continue
        errors, in_flux = bands.standard_errors(columns), bands.zero_points is not None
        values, judge = bands.values(columns), _of_fluxes if in_flux else _of_magnitudes
        values = values if in_flux else bands.markers.measured(values)
        faults: dict[str, list[str]] = {}
        for name, value, error in zip(bands.errors, values.T, errors.T, strict=True):
            known = np.isfinite(value) & np.isfinite(error) & (error > 0)
            if known.sum() >= FEWEST_ROWS and (fault := judge(value[known], error[known])):
                faults.setdefault(fault, []).append(name)
        for fault, names in faults.items():
            yield Finding(
                f"In {sample.catalog.label}, the values of {', '.join(names)} {fault}. Convert "
                "them to standard errors, or set err_bands=[] to go without. A column with ivar "
                "in its name is read as an inverse variance."
            )


def _of_magnitudes(magnitude: Floats, error: Floats) -> str | None:
    slope = _slope(magnitude, error, (0.3, 0.9))
    if slope < FALLING:
        return _WEIGHTS
    if slope > STEEPEST:
        return _VARIANCES
    return _UNIT if np.median(error) > USELESS_ERROR else None


def _of_fluxes(flux: Floats, error: Floats) -> str | None:
    # A flux's error grows with the flux, if only among the brightest galaxies.
    bright = flux > 0
    if bright.sum() >= FEWEST_ROWS:
        magnitude = -2.5 * np.log10(flux[bright])
        if _slope(magnitude, error[bright], (0.03, 0.5)) > -FALLING:
            return _WEIGHTS
    pulls = -flux[flux < 0] / error[flux < 0]
    low, high = NEGATIVE_PULLS
    if len(np.unique(pulls)) >= FEWEST_NEGATIVE and not low < np.median(pulls) < high:
        return _UNIT
    # Were most fluxes truly lost in the noise, many would be negative.
    return _UNIT if np.median(flux / error) < 1 and bright.mean() > 0.98 else None


def _slope(magnitude: Floats, error: Floats, quantiles: tuple[float, float]) -> float:
    """d log10(error) / d magnitude, between the medians of the galaxies around two quantiles."""
    order, half = np.argsort(magnitude), max(3, len(magnitude) // 25)
    groups = [
        order[max(0, at - half) : at + half]
        for at in (np.array(quantiles) * len(order)).astype(int)
    ]
    (m1, e1), (m2, e2) = ((np.median(magnitude[g]), np.median(error[g])) for g in groups)
    return float(np.log10(e2 / e1) / (m2 - m1)) if m2 - m1 > NARROWEST else np.nan
