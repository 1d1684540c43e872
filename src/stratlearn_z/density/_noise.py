"""The noise that a catalogue shows at each magnitude."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Floats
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
        curves = zip(magnitude.T, self.magnitudes, self.log_errors, strict=True)
        return np.exp(np.column_stack([np.interp(*curve) for curve in curves]))

    def excess(self, photometry: Photometry) -> Floats:
        """The log of each error over the typical one, which tells of size and depth; else 0."""
        ratio = np.log(photometry.error / self.typical(photometry.magnitude))
        return np.clip(np.nan_to_num(ratio), -LARGEST_EXCESS, LARGEST_EXCESS)

    def flux_error(self, flux: Floats) -> Floats:
        """The typical error of each flux, which levels off at the sky's for faint galaxies.

        sigma = f typical(m) / 1.086, for f = 10^(-0.4 m) no smaller than at the 5-sigma depth.
        Past that depth an error in magnitudes no longer tells the error in flux.
        """
        faintest = self.sky / np.minimum(FIVE_SIGMA_ERROR, np.exp(self.log_errors[:, -1]))
        flux = np.maximum(flux, faintest)
        return flux * self.typical(-2.5 * np.log10(flux)) / MAGNITUDES_PER_E_FOLD
