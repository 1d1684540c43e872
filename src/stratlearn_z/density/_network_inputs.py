"""What the networks see of a galaxy."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Floats, product
from stratlearn_z.catalog import MAGNITUDES_PER_E_FOLD
from stratlearn_z.density._noise import NoiseModel
from stratlearn_z.shift import Galaxies, magnitude_and_colours

# Stored models rely on both.
SOFTENING = 2.0  # times the sky's noise: below it, flux is noise and should count linearly
LARGEST_DEVIATION = 3.5  # inputs level off at this many deviations, so no net extrapolates far


@dataclass(frozen=True)
class NetworkInputs:
    """Whitened magnitude and colours, then each band's error excess, then its unobserved mark."""

    noise: NoiseModel
    ref_index: int
    centre: Floats
    scale: Floats
    whitening: Floats
    excess_scale: Floats

    def __call__(self, galaxies: Galaxies) -> Floats:
        """Shape (galaxies, inputs)."""
        raw = softened_colours(galaxies, self.noise, self.ref_index)
        level = np.tanh((raw - self.centre) / (LARGEST_DEVIATION * self.scale), dtype=np.float32)
        parts = [
            product(LARGEST_DEVIATION * self.whitening.T, level.T).T,
            self.noise.excess(galaxies.photometry) / self.excess_scale,
            galaxies.photometry.unobserved,
        ]
        return np.hstack(parts, dtype=np.float32)


def softened_colours(galaxies: Galaxies, noise: NoiseModel, ref_index: int) -> Floats:
    """From asinh magnitudes (Lupton et al. 1999), in which any flux f is a measurement.

    m = -1.086 (asinh(f / 2b) + log b), with b = SOFTENING times the sky noise. A non-detection has
    its measured flux, or else 0.
    """
    has_errors = np.isfinite(noise.log_errors[:, 0])
    photometry, flux = galaxies.photometry, np.exp(galaxies.magnitude / -MAGNITUDES_PER_E_FOLD)
    flux = np.where(photometry.undetected & has_errors, photometry.undetected_flux, flux)
    softening = SOFTENING * noise.sky
    # NumPy's own asinh is several times slower.
    size = np.log((np.abs(flux) + np.sqrt(flux**2 + 4 * softening**2)) / (2 * softening))
    magnitude = -MAGNITUDES_PER_E_FOLD * (np.copysign(size, flux) + np.log(softening))
    return magnitude_and_colours(magnitude, ref_index)
