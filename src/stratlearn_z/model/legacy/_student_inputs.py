"""What a student of format 2 sees of a galaxy."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Floats, product
from stratlearn_z.catalog import MAGNITUDES_PER_E_FOLD
from stratlearn_z.density import NoiseModel
from stratlearn_z.shift import Galaxies, magnitude_and_colours

LINEAR_RANGE = 4.0  # standard deviations; beyond, a colour counts by its logarithm


@dataclass(frozen=True)
class StudentInputs:
    knots: Floats  # (bands, knots): magnitudes
    log_errors: Floats  # the usual log error at each knot; NaN for a band without errors
    softening: Floats  # (bands,): fluxes
    centre: Floats
    scale: Floats
    whitening: Floats
    excess_scale: Floats
    n_strata: int

    def __call__(self, galaxies: Galaxies) -> Floats:
        photometry, flux = galaxies.photometry, 10 ** (-0.4 * galaxies.magnitude)
        softened = -MAGNITUDES_PER_E_FOLD * np.arcsinh(flux / (2 * self.softening))
        colours = (magnitude_and_colours(softened, len(self.knots) // 2) - self.centre) / self.scale
        levelled = LINEAR_RANGE * np.arcsinh(colours.T / LINEAR_RANGE, dtype=np.float32)
        excess = NoiseModel(self.knots, self.log_errors, self.softening).excess(photometry)
        parts = [
            product(self.whitening, levelled).T,
            excess / self.excess_scale,
            photometry.undetected,
            np.arcsinh(photometry.undetected_flux / flux),
            photometry.unobserved,
        ]
        return np.hstack(parts, dtype=np.float32)
