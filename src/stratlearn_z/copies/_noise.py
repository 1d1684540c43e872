"""The noise that the catalogues show at each magnitude."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from stratlearn_z.base import Bools, Floats
from stratlearn_z.catalog import MAGNITUDES_PER_E_FOLD, Photometry

POGSON = MAGNITUDES_PER_E_FOLD  # 2.5 / ln 10
# The rest are our own choices, but for FIVE_SIGMA_ERROR = 1 / 5, which defines a survey's depth.
# Slices of each band by quantile: finer at the ends, where the curve bends.
SLICES = np.array([0, 0.003, 0.01, 0.03, 0.06, *np.arange(1, 10) / 10, 0.94, 0.97, 0.99, 0.997, 1])
FIVE_SIGMA_ERROR = 0.2
LARGEST_EXCESS = 2.0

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

    def where(self, bands: Bools, other: "NoiseModel") -> "NoiseModel":
        """This model in the chosen bands, and the other in the rest."""
        return NoiseModel(
            np.where(bands[:, None], self.magnitudes, other.magnitudes),
            np.where(bands[:, None], self.log_errors, other.log_errors),
            np.where(bands, self.sky, other.sky),
        )

    def typical(self, magnitude: Floats) -> Floats:
        curves = zip(magnitude.T, self.magnitudes, self.log_errors, strict=True)
        return np.exp(np.column_stack([np.interp(*curve) for curve in curves]))

    def excess(self, photometry: Photometry) -> Floats:
        """The log of each error over the typical one, which tells of size and depth; else 0."""
        ratio = np.log(photometry.error / self.typical(photometry.magnitude))
        return np.clip(np.nan_to_num(ratio), -LARGEST_EXCESS, LARGEST_EXCESS)

    def flux_error(self, flux: Floats) -> Floats:
        """The typical error of each flux, which levels off at the sky's for faint galaxies.

        sigma = f typical(m) / POGSON, for f = 10^(-0.4 m) no smaller than at the 5-sigma depth.
        Past that depth an error in magnitudes no longer tells the error in flux.
        """
        faintest = self.sky / np.minimum(FIVE_SIGMA_ERROR, np.exp(self.log_errors[:, -1]))
        flux = np.maximum(flux, faintest)
        return flux * self.typical(-2.5 * np.log10(flux)) / POGSON


def candidate_noise(pooled: Photometry, limits: Floats) -> list[NoiseModel]:
    """The catalogues' own noise. If they give no errors: none, and then guesses to try."""
    own = NoiseModel.fit(pooled, limits)
    if np.isfinite(own.log_errors).any():
        return [own]
    relative = 10 ** (0.4 * (pooled.magnitude - np.nanmedian(pooled.magnitude, axis=0)))
    shape = np.hypot(GUESSED_FLOOR, relative)
    guesses = [replace(pooled, error=np.minimum(level * shape, 1)) for level in GUESSED_ERRORS]
    return [own, *(NoiseModel.fit(guess, limits) for guess in guesses)]
