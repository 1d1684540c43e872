"""The noise that the catalogues show at each magnitude, and fresh copies of galaxies under it."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from stratlearn_z.base._arrays import Floats
from stratlearn_z.catalog._photometry import Photometry

POGSON = 2.5 / np.log(10)
# Slices of each band by quantile: finer at the ends, where the curve bends.
SLICES = np.array([0, 0.003, 0.01, 0.03, 0.06, *np.arange(1, 10) / 10, 0.94, 0.97, 0.99, 0.997, 1])
FIVE_SIGMA_ERROR = 0.2
LARGEST_EXCESS = 2.0

BRIGHTNESS_SHIFT = 0.4
EXTRA_NOISE = 0.5
# Exact errors are fingerprints by which a network would recognise single galaxies.
ERROR_JITTER = 0.25

# For a catalogue without errors: guesses at the error of a galaxy of median brightness.
GUESSED_ERRORS = (0.03, 0.12)
GUESSED_FLOOR = 0.2  # what is left of it for the brightest galaxies


@dataclass(frozen=True)
class NoiseModel:
    """Per band, the median log error against magnitude; NaN for a band without errors."""

    magnitudes: Floats  # (bands, slices)
    log_errors: Floats
    sky: Floats  # the flux error of a faint galaxy, or a negligible one for a band without errors

    @classmethod
    def fit(cls, pooled: Photometry, limits: Floats) -> "NoiseModel":
        magnitudes, log_errors = np.full((2, len(limits), len(SLICES) - 1), np.nan)
        sky = 10 ** (-0.4 * (limits + 8))
        for band in range(len(limits)):
            known = np.isfinite(pooled.error[:, band])
            if known.sum() < len(SLICES):
                continue
            magnitude, error = pooled.magnitude[known, band], pooled.error[known, band]
            order = np.argsort(magnitude, kind="stable")
            edges = (SLICES * (len(order) - 1)).astype(int)
            parts = [order[a : b + 1] for a, b in pairwise(edges)]
            magnitudes[band] = [np.median(magnitude[part]) for part in parts]
            typical = np.maximum.accumulate([np.median(error[part]) for part in parts])
            log_errors[band] = np.log(typical)
            error_there = min(FIVE_SIGMA_ERROR, typical[-1])
            depth = np.interp(error_there, typical, magnitudes[band])
            sky[band] = error_there * 10 ** (-0.4 * depth)
        return cls(magnitudes, log_errors, sky)

    def typical(self, magnitude: Floats) -> Floats:
        curves = zip(magnitude.T, self.magnitudes, self.log_errors, strict=True)
        return np.exp(np.column_stack([np.interp(*curve) for curve in curves]))

    def excess(self, photometry: Photometry) -> Floats:
        """The log of each error over the typical one, which tells of size and depth; else 0."""
        ratio = np.log(photometry.error / self.typical(photometry.magnitude))
        return np.clip(np.nan_to_num(ratio), -LARGEST_EXCESS, LARGEST_EXCESS)

    def renoised(
        self, photometry: Photometry, limits: Floats, rng: np.random.Generator
    ) -> Photometry:
        """The same galaxies at the same colours, a little brighter or fainter, observed again."""
        old, shape = photometry.magnitude, photometry.magnitude.shape
        factor = np.exp(self.excess(photometry))
        shifted = old + rng.normal(0, BRIGHTNESS_SHIFT, (len(old), 1))
        before, after = factor * self.typical(old), factor * self.typical(shifted)
        variance = np.maximum(after**2 - before**2, 0) + (EXTRA_NOISE * after) ** 2
        flux = 1 + np.sqrt(np.nan_to_num(variance)) / POGSON * rng.standard_normal(shape)
        new = shifted - POGSON * np.log(np.maximum(flux, 1e-6))
        # Some limits are 5-sigma depths, well short of the faintest that a catalogue reports.
        faintest = np.fmax(limits, self.magnitudes[:, -2])
        lost = (flux < 1) & (new > faintest) & (new > old)
        new[lost] = np.nan
        error = factor * self.typical(new) * rng.lognormal(0, ERROR_JITTER, shape)
        error[np.isnan(photometry.error)] = np.nan
        return Photometry(new, error, photometry.undetected | lost)


def candidate_noise(pooled: Photometry, limits: Floats) -> list[NoiseModel]:
    """The catalogues' own noise. If they give no errors: none, and then guesses to try."""
    own = NoiseModel.fit(pooled, limits)
    if np.isfinite(own.log_errors).any():
        return [own]
    relative = 10 ** (0.4 * (pooled.magnitude - np.nanmedian(pooled.magnitude, axis=0)))
    shape = np.hypot(GUESSED_FLOOR, relative)
    guesses = [replace(pooled, error=np.minimum(level * shape, 1)) for level in GUESSED_ERRORS]
    return [own, *(NoiseModel.fit(guess, limits) for guess in guesses)]
