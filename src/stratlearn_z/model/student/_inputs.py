"""What the student sees of a galaxy."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stratlearn_z.base import Floats, Ints, product
from stratlearn_z.catalog import MAGNITUDES_PER_E_FOLD, Photometry
from stratlearn_z.shift import Galaxies, magnitude_and_colours

KNOTS = 12  # enough to follow the one bend in a curve of error against magnitude
SKY_ERROR = 0.2  # at 5 sigma, where the sky's noise is nearly all of the error
SOFTENING = 2.0  # times the sky's noise: below it, flux is noise and should count linearly
NO_SOFTENING = 1e-16  # the flux of magnitude 40, for a band without errors
LARGEST_EXCESS = 2.0  # an error over 7 times the usual one says no more than that
# Inputs are scaled to about 1, but these floors keep one that hardly varies from being blown up.
LEAST_EXCESS_SCALE, WHITENING_FLOOR = 0.3, 0.01
LINEAR_RANGE = 4.0  # standard deviations; beyond, a colour counts by its logarithm


@dataclass(frozen=True)
class StudentInputs:
    knots: Floats  # (bands, KNOTS): magnitudes
    log_errors: Floats  # the usual log error at each knot; NaN for a band without errors
    softening: Floats  # (bands,): fluxes
    centre: Floats
    scale: Floats
    whitening: Floats
    excess_scale: Floats
    n_strata: int

    @classmethod
    def fit(cls, galaxies: Galaxies, n_strata: int) -> "StudentInputs":
        photometry = galaxies.photometry
        curves = map(_error_curve, photometry.magnitude.T, photometry.error.T)
        knots, log_errors, softening = map(np.array, zip(*curves, strict=True))
        colours = _colours(galaxies, softening)
        centre, scale = colours.mean(axis=0), colours.std(axis=0) + 1e-3
        variances, axes = np.linalg.eigh(np.cov(((colours - centre) / scale).T))
        whitening = axes / np.sqrt(variances + WHITENING_FLOOR) @ axes.T
        spread = np.maximum(_excess(photometry, knots, log_errors).std(axis=0), LEAST_EXCESS_SCALE)
        return cls(knots, log_errors, softening, centre, scale, whitening, 2 * spread, n_strata)

    def __call__(self, galaxies: Galaxies, stratum: Ints) -> Floats:
        """Shape (inputs, galaxies). The last input is 1, whose weights are the biases."""
        photometry = galaxies.photometry
        colours = (_colours(galaxies, self.softening) - self.centre) / self.scale
        levelled = LINEAR_RANGE * np.arcsinh(colours.T / LINEAR_RANGE, dtype=np.float32)
        parts = [
            product(self.whitening, levelled).T,
            _excess(photometry, self.knots, self.log_errors) / self.excess_scale,
            photometry.undetected,
            _faint_flux(galaxies),
            photometry.unobserved,
            # The teacher's answer jumps from one stratum to the next.
            (stratum[:, None] > np.arange(self.n_strata - 1)) / 2,
            np.ones((len(stratum), 1)),
        ]
        return np.vstack([part.T for part in parts], dtype=np.float32)


def as_flux(magnitude: Floats) -> Floats:
    """At zero point 0."""
    return np.exp(magnitude / -MAGNITUDES_PER_E_FOLD)


def _error_curve(magnitude: Floats, error: Floats) -> tuple[Floats, Floats, float]:
    """One band's knots, median log errors and softening."""
    known = np.flatnonzero(np.isfinite(magnitude + error))
    if len(known) < KNOTS:
        return np.arange(KNOTS, dtype=float), np.full(KNOTS, np.nan), NO_SOFTENING
    order = known[np.argsort(magnitude[known])]
    levels = (1 - np.cos(np.linspace(0, np.pi, KNOTS + 1))) / 2  # finer at the ends
    slices = [order[a : b + 1] for a, b in pairwise((levels * (len(order) - 1)).astype(int))]
    knots, usual = np.transpose([np.median([magnitude[at], error[at]], axis=1) for at in slices])
    faint_error = min(SKY_ERROR, usual.max())
    depth = np.interp(faint_error, np.maximum.accumulate(usual), knots)
    return knots, np.log(usual), SOFTENING * faint_error * 10 ** (-0.4 * depth)


def _colours(galaxies: Galaxies, softening: Floats) -> Floats:
    """A magnitude and the colours, from m = -1.086 asinh(flux / 2 softening) (Lupton 1999)."""
    softened = -MAGNITUDES_PER_E_FOLD * np.arcsinh(as_flux(galaxies.magnitude) / (2 * softening))
    return magnitude_and_colours(softened, len(softening) // 2)


def _faint_flux(galaxies: Galaxies) -> Floats:
    """asinh(a non-detection's flux / its band's limit), and 0 wherever there is no such flux."""
    if galaxies.photometry.faint_flux is None:
        return np.zeros(galaxies.magnitude.shape)
    return np.arcsinh(galaxies.photometry.undetected_flux / as_flux(galaxies.magnitude))


def _excess(photometry: Photometry, knots: Floats, log_errors: Floats) -> Floats:
    """log(error / the usual error at that magnitude), and 0 where either is unknown."""
    usual = np.transpose(list(map(np.interp, photometry.magnitude.T, knots, log_errors)))
    excess = np.log(photometry.error) - usual
    return np.where(np.isnan(excess), 0, excess.clip(-LARGEST_EXCESS, LARGEST_EXCESS))
