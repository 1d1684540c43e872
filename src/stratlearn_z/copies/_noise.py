"""Measure a catalogue's noise, or guess it if the catalogue quotes no errors."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.catalog import Photometry
from stratlearn_z.density import FIVE_SIGMA_ERROR, NoiseModel

# Slices of each band by quantile: finer at the ends, where the curve bends.
SLICES = np.array([0, 0.003, 0.01, 0.03, 0.06, *np.arange(1, 10) / 10, 0.94, 0.97, 0.99, 0.997, 1])
GUESSED_ERRORS = (0.03, 0.12)  # of a galaxy of median brightness, in a deep and a shallow survey
GUESSED_FLOOR = 0.2  # what is left of it for the brightest galaxies


def fit_noise(pooled: Photometry, limits: Floats) -> NoiseModel:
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
    return NoiseModel(magnitudes, log_errors, sky)


def candidate_noise(pooled: Photometry, limits: Floats) -> list[NoiseModel]:
    """The catalogues' own noise. If they give no errors: none, and then guesses to try."""
    own = fit_noise(pooled, limits)
    if np.isfinite(own.log_errors).any():
        return [own]
    relative = 10 ** (0.4 * (pooled.magnitude - np.nanmedian(pooled.magnitude, axis=0)))
    shape = np.hypot(GUESSED_FLOOR, relative)
    guesses = [replace(pooled, error=np.minimum(level * shape, 1)) for level in GUESSED_ERRORS]
    return [own, *(fit_noise(guess, limits) for guess in guesses)]
