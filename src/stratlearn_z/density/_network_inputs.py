"""What the networks see of a galaxy, and the range of colours and depths that they have seen."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Bools, Floats, compiled, product
from stratlearn_z.catalog import MAGNITUDES_PER_E_FOLD, Photometry
from stratlearn_z.shift import Galaxies, Placed, magnitude_and_colours

FIVE_SIGMA_ERROR = 0.2  # defines a survey's depth
LARGEST_EXCESS = 2.0  # an error over 7 times the typical one says no more than that

# Stored models rely on both.
SOFTENING = 2.0  # times the sky's noise: below it, flux is noise and should count linearly
LARGEST_DEVIATION = 3.5  # inputs level off at this many deviations, so no net extrapolates far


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


@dataclass(frozen=True)
class DepthRange:
    noise: NoiseModel  # of the fit's target
    largest_loss: Floats  # (bands,): the networks know no greater `loss`

    def loss(self, photometry: Photometry) -> Floats:
        """How many magnitudes shallower than the fit's target each entry is; NaN if unknown.

        It is 2.5 log10 of its error in flux over the typical one at that flux.
        """
        seen = np.minimum(photometry.magnitude, -2.5 * np.log10(self.noise.faintest_flux))
        excess = np.log(photometry.error) - self.noise.log_typical(seen)
        return MAGNITUDES_PER_E_FOLD * excess + seen - photometry.magnitude


@dataclass(frozen=True)
class Coverage:
    """A mixture of Gaussians over the magnitude and colours that the networks see.

    A non-detection counts there as a flux, so a missing band is evidence like any other.
    """

    inputs: NetworkInputs
    # (Gaussians, bands, bands + 1): the matrix A_k that takes (x, 1) to a standard normal vector
    whitening: Floats
    log_heights: Floats  # (Gaussians,) h_k
    depth: DepthRange
    # Noise carries a galaxy further from the rest, so the least log density falls with the depth.
    losses: Floats
    floors: Floats

    def log_density(self, x: Floats) -> Floats:
        """max over k of h_k - |A_k (x, 1)|^2 / 2: the likeliest Gaussian stands for the sum."""
        count, bands, _ = self.whitening.shape
        rows = self.whitening.reshape(-1, bands + 1)
        normal = product(rows[:, :-1], x[:, :bands].T, rows[:, -1]).reshape(count, bands, -1)
        squares = np.square(normal, out=normal).sum(axis=1)
        return (2 * self.log_heights[:, None].astype(np.float32) - squares).max(axis=0) / 2

    def outside(self, placed: Placed, x: Floats | None = None) -> Bools:
        """Unfamiliar, or from a field that is too shallow. `x` are the inputs, if known."""
        x = self.inputs(placed.galaxies) if x is None else x
        loss = self.depth.loss(placed.galaxies.photometry)
        floor = np.interp(mean_loss(loss), self.losses, self.floors)
        too_shallow = (loss > self.depth.largest_loss).any(axis=1)
        return too_shallow | (self.log_density(x) < floor)


def mean_loss(loss: Floats) -> Floats:
    """Over each galaxy's bands that have one, or else 0."""
    return np.nansum(loss, axis=1) / np.maximum(np.isfinite(loss).sum(axis=1), 1)
