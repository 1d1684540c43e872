"""Give two samples one depth. Noise biases a magnitude, and would otherwise pass for an offset."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.catalog import MAGNITUDES_PER_E_FOLD, Photometry

# A band is used up to this error in magnitudes. If galaxies are missing from it, the faintest of
# the rest are left out too: the two catalogues may put their detection limits elsewhere.
LARGEST_ERROR, MANY_MISSING, KEPT_SHARE = 0.3, 0.01, 0.95
QUANTILES = np.linspace(0, 1, 13)[1:-1] ** 2  # of the slices; finer among the few bright galaxies
SAME_DEPTH = 1.25  # a ratio of errors that a selection by size or colour can give
MOST_ROWS = 5000
FAR = 20.0  # mag past the faintest slice, up to which the error in flux is taken to stay the same


@dataclass(frozen=True)
class ErrorCurves:
    # For each band, magnitudes and the log of the median error there; None without errors.
    bands: list[tuple[Floats, Floats] | None]
    limits: Floats  # the faintest magnitudes to use

    @classmethod
    def of(cls, photometry: Photometry) -> "ErrorCurves":
        sample = photometry[:: 1 + len(photometry) // MOST_ROWS]
        curves = list(map(_curve, sample.magnitude.T, sample.error.T))
        return cls(curves, np.array(list(map(_limit, sample.magnitude.T, curves))))

    def variance(self, magnitude: Floats) -> Floats:
        """The square of the typical error, or NaN in a band without errors."""
        found = np.full(magnitude.shape, np.nan)
        for band, curve in enumerate(self.bands):
            if curve:
                found[:, band] = np.exp(2 * np.interp(magnitude[:, band], *curve))
        return found


def at_one_depth(
    source: Photometry, target: Photometry, rng: np.random.Generator
) -> tuple[list[Floats], Floats]:
    """Both samples' magnitudes with the noise of the shallower in each band, and its limits.

    A flux gets the further variance s_other^2 - s_own^2, where the other sample's typical error s
    at that flux is clearly the larger.
    """
    curves, found = (ErrorCurves.of(source), ErrorCurves.of(target)), []
    for side, magnitude in enumerate((source.magnitude, target.magnitude)):
        own, other = curves[side].variance(magnitude), curves[1 - side].variance(magnitude)
        noise = np.sqrt(
            np.where(other > SAME_DEPTH**2 * own, other - own, 0)
        ) * rng.standard_normal(magnitude.shape)
        factor = 1 + noise / MAGNITUDES_PER_E_FOLD
        found.append(magnitude - 2.5 * np.log10(np.where(factor > 0, factor, np.nan)))
    return found, np.minimum(curves[0].limits, curves[1].limits)


def _curve(magnitude: Floats, error: Floats) -> tuple[Floats, Floats] | None:
    known = np.flatnonzero(np.isfinite(magnitude + error))
    if len(known) < len(QUANTILES):
        return None
    ordered = known[np.argsort(magnitude[known], kind="stable")]
    slices = np.split(ordered, np.unique(np.ceil(len(known) * QUANTILES).astype(int))[:-1])
    middle = np.array([magnitude[rows[len(rows) // 2]] for rows in slices])
    level = np.log(np.maximum.accumulate([np.median(error[rows]) for rows in slices]))
    rise = FAR / MAGNITUDES_PER_E_FOLD
    return np.append(middle, middle[-1] + FAR), np.append(level, level[-1] + rise)


def _limit(magnitude: Floats, curve: tuple[Floats, Floats] | None) -> float:
    limit = np.interp(np.log(LARGEST_ERROR), curve[1], curve[0]) if curve else np.inf
    listed = magnitude[np.isfinite(magnitude)]
    if 0 < len(listed) < (1 - MANY_MISSING) * len(magnitude):
        limit = np.minimum(limit, np.quantile(listed, KEPT_SHARE))
    return float(limit)
