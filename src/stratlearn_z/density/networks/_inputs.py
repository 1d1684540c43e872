"""What the networks see of a galaxy."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.copies import POGSON, NoiseModel
from stratlearn_z.shift import Galaxies, magnitude_and_colours

# Our own choices. Stored models rely on the first two.
SOFTENING = 2.0  # in units of the sky noise
# Inputs level off at this many standard deviations, so that the nets never extrapolate far.
LARGEST_DEVIATION = 3.5
SMALLEST_EXCESS_SCALE = 0.3
WHITENING_FLOOR = 0.01


@dataclass(frozen=True)
class NetworkInputs:
    """Whitened magnitude and colours, then each band's error excess, then its unobserved mark."""

    noise: NoiseModel
    ref_index: int
    centre: Floats
    scale: Floats
    whitening: Floats
    excess_scale: Floats

    @classmethod
    def fit(
        cls, source: Galaxies, target: Galaxies, noise: NoiseModel, ref: int
    ) -> "NetworkInputs":
        pooled = source.photometry.joined(target.photometry)
        raw = np.vstack([softened_colours(galaxies, noise, ref) for galaxies in (source, target)])
        centre, scale = raw.mean(axis=0), raw.std(axis=0) + 1e-3
        variances, axes = np.linalg.eigh(np.cov(((raw - centre) / scale).T))
        whitening = axes / np.sqrt(variances + WHITENING_FLOOR) @ axes.T
        excess_scale = np.maximum(noise.excess(pooled).std(axis=0), SMALLEST_EXCESS_SCALE)
        # A net that never saw a band's errors would read them through untrained weights.
        excess_scale[np.isnan(source.photometry.error).all(axis=0)] = np.inf
        return cls(noise, ref, centre, scale, whitening, excess_scale)

    def standardised(self, galaxies: Galaxies) -> Floats:
        raw = softened_colours(galaxies, self.noise, self.ref_index)
        return LARGEST_DEVIATION * np.tanh((raw - self.centre) / (LARGEST_DEVIATION * self.scale))

    def __call__(self, galaxies: Galaxies) -> Floats:
        parts = [
            self.standardised(galaxies) @ self.whitening,
            self.noise.excess(galaxies.photometry) / self.excess_scale,
            galaxies.photometry.unobserved,
        ]
        return np.hstack(parts, dtype=np.float32)


def softened_colours(galaxies: Galaxies, noise: NoiseModel, ref_index: int) -> Floats:
    """From asinh magnitudes (Lupton et al. 1999), in which any flux f is a measurement.

    m = -POGSON (asinh(f / 2b) + log b), with b = SOFTENING times the sky noise. A non-detection has
    its measured flux, or else 0.
    """
    has_errors = np.isfinite(noise.log_errors[:, 0])
    photometry, flux = galaxies.photometry, 10 ** (-0.4 * galaxies.magnitude)
    flux = np.where(photometry.undetected & has_errors, photometry.undetected_flux, flux)
    softening = SOFTENING * noise.sky
    magnitude = -POGSON * (np.arcsinh(flux / (2 * softening)) + np.log(softening))
    return magnitude_and_colours(magnitude, ref_index)
