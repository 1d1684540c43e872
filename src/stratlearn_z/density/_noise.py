"""The noise that a catalogue shows at each magnitude."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Floats, compiled
from stratlearn_z.catalog import MAGNITUDES_PER_E_FOLD, Photometry

FIVE_SIGMA_ERROR = 0.2  # defines a survey's depth
LARGEST_EXCESS = 2.0  # an error over 7 times the typical one says no more than that


@dataclass(frozen=True)
class NoiseModel:
    """Per band, the median log error against magnitude; NaN for a band without errors."""

    magnitudes: Floats  # (bands, slices)
    log_errors: Floats
    sky: Floats  # the flux error of a faint galaxy, or a negligible one for a band without errors

    def typical(self, magnitude: Floats) -> Floats:
        return np.exp(self.log_typical(magnitude))

    def log_typical(self, magnitude: Floats) -> Floats:
        """As `np.interp` in each band, which is slow to search for its knots."""
        given = magnitude.T, self.magnitudes, self.log_errors
        result = np.empty(magnitude.T.shape)
        _interpolate(*(np.array(part, float, order="C") for part in given), result)
        return result.T

    def excess(self, photometry: Photometry) -> Floats:
        """The log of each error over the typical one, which tells of size and depth; else 0."""
        ratio = np.log(photometry.error) - self.log_typical(photometry.magnitude)
        return np.where(np.isnan(ratio), 0, ratio.clip(-LARGEST_EXCESS, LARGEST_EXCESS))

    @property
    def faintest_flux(self) -> Floats:
        """At the 5-sigma depth, past which an error in magnitudes no longer tells that in flux."""
        return self.sky / np.minimum(FIVE_SIGMA_ERROR, np.exp(self.log_errors[:, -1]))

    def flux_error(self, flux: Floats) -> Floats:
        """The typical error of each flux, which levels off at the sky's for faint galaxies.

        sigma = f typical(m) / 1.086, for f = 10^(-0.4 m) no smaller than `faintest_flux`.
        """
        flux = np.maximum(flux, self.faintest_flux)
        return flux * self.typical(-2.5 * np.log10(flux)) / MAGNITUDES_PER_E_FOLD


@compiled
def _interpolate(x: Floats, knots: Floats, values: Floats, result: Floats) -> None:
    """The first value, plus each segment's rise up to x."""
    for band in range(len(x)):
        for n in range(x.shape[1]):
            result[band, n] = np.nan if np.isnan(x[band, n]) else values[band, 0]
        for k in range(knots.shape[1] - 1):
            left, rise = knots[band, k], values[band, k + 1] - values[band, k]
            per_unit = 1 / max(knots[band, k + 1] - left, 1e-12)  # knots may repeat
            for n in range(x.shape[1]):
                result[band, n] += rise * min(max((x[band, n] - left) * per_unit, 0.0), 1.0)
