"""Clean photometry: what was measured, and what is known where nothing was."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.base._arrays import Bools, Floats, Ints
from stratlearn_z.catalog._markers import Markers

# An error this large says nothing about the noise: it is a marker or a failed fit.
ABSURD_ERROR = 20.0


@dataclass(frozen=True)
class Photometry:
    """Arrays of shape (galaxies, bands). Magnitudes and errors are NaN where there is none."""

    magnitude: Floats
    error: Floats
    undetected: Bools

    @classmethod
    def clean(cls, magnitude: Floats, error: Floats | None, markers: Markers) -> "Photometry":
        undetected, unobserved = markers.classify(magnitude)
        measured = ~(undetected | unobserved)
        if error is None:
            error = np.full(magnitude.shape, np.nan)
        credible = measured & (error > 0) & (error < ABSURD_ERROR)
        return cls(_stored(magnitude, measured), _stored(error, credible), undetected)

    def __len__(self) -> int:
        return len(self.magnitude)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Photometry":
        return Photometry(self.magnitude[rows], self.error[rows], self.undetected[rows])

    def joined(self, other: "Photometry") -> "Photometry":
        return Photometry(
            np.vstack([self.magnitude, other.magnitude]),
            np.vstack([self.error, other.error]),
            np.vstack([self.undetected, other.undetected]),
        )

    def without(self, hidden: Bools) -> "Photometry":
        """As if these entries had not been observed."""
        return Photometry(
            np.where(hidden, np.nan, self.magnitude),
            np.where(hidden, np.nan, self.error),
            self.undetected & ~hidden,
        )

    @property
    def unobserved(self) -> Bools:
        return np.isnan(self.magnitude) & ~self.undetected

    @property
    def usable(self) -> Bools:
        """Galaxies that were measured in at least one band."""
        return np.isfinite(self.magnitude).sum(axis=1) > 0


def _stored(values: Floats, keep: Bools) -> Floats:
    # Single precision hides the last digit, in which containers and text parsers may differ.
    return np.where(keep, values, np.nan).astype(np.float32).astype(np.float64)
