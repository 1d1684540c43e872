"""Photometry that is not what it seems: Vega, limits, unknown dust, or weights for errors."""

from collections.abc import Iterator

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.catalog._surveys import convention
from stratlearn_z.catalog.audits._protocol import Evidence, Finding
from stratlearn_z.tables import PAST_LIMIT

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


def vega(evidence: Evidence) -> Iterator[Finding]:
    found = {
        f"{name} {offset:+g}": None
        for sample in evidence.samples
        for name, offset in zip(sample.bands.names, sample.bands.to_ab, strict=True)
        if offset and not sample.catalog.schema.ab_offsets
    }
    if found:
        yield Finding(
            "By their units or names these are Vega magnitudes, and they are converted to AB: "
            f"{', '.join(found)}. To add other amounts, or none, set ab_offsets."
        )


def upper_limits(evidence: Evidence) -> Iterator[Finding]:
    for sample in evidence.samples:
        bands = sample.bands
        counts = np.sum(bands.values(sample.columns) == PAST_LIMIT, axis=0)
        if counts.any() and bands.zero_points is None:
            each = ", ".join(f"{b} {n:,}" for b, n in zip(bands.names, counts, strict=True) if n)
            yield Finding(
                f"{counts.sum():,} magnitudes in the {len(sample.rows):,} rows read from "
                f"{sample.catalog.label} are upper limits, and are read as non-detections: {each}. "
                "They follow a >, or lie near the band's limit without an error. If they are "
                "measurements, give them errors."
            )


def reddening(evidence: Evidence) -> Iterator[Finding]:
    some_dereddened = any(sample.catalog.bands.dust for sample in evidence.samples)
    for sample in filter(None, (evidence.source, evidence.target)):
        catalog, bands = sample.catalog, sample.bands
        wanted = convention(bands.names[0], catalog.table.columns).ebv_col
        if bands.dust is not None:
            if count := np.isnan(bands.dust.extinction(sample.columns)).all(axis=1).sum():
                yield Finding(
                    f"{count:,} of the {len(sample.rows):,} rows read from {catalog.label} have "
                    f"NaN or a marker in {', '.join(bands.dust.columns)}, so they cannot be "
                    "dereddened and count as not observed. Fill in their extinction."
                )
        elif some_dereddened and not catalog.schema.ebv_col and wanted:
            yield Finding(
                f"The other catalogue is dereddened, but {catalog.label} has no column "
                f"{wanted!r}, and its survey publishes these fluxes behind dust. Add that column, "
                "unless you have dereddened them."
            )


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
    middles = (np.array(quantiles) * len(order)).astype(int)
    groups = [order[max(0, middle - half) : middle + half] for middle in middles]
    (m1, e1), (m2, e2) = ((np.median(magnitude[g]), np.median(error[g])) for g in groups)
    return float(np.log10(e2 / e1) / (m2 - m1)) if m2 - m1 > NARROWEST else np.nan
