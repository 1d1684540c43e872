"""What the networks have learned from: a range of colours, and a range of depths."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Bools, Floats, product
from stratlearn_z.catalog import MAGNITUDES_PER_E_FOLD, Photometry
from stratlearn_z.density._network_inputs import NetworkInputs, NoiseModel
from stratlearn_z.shift import Placed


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
