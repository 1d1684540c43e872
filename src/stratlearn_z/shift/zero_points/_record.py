"""What a model keeps of the zero points."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Bools, Floats
from stratlearn_z.catalog import Photometry
from stratlearn_z.shift.zero_points._posterior import Offsets

REFERENCE_ROWS = 5000


@dataclass(frozen=True, kw_only=True)
class ZeroPoints:
    """In magnitudes, with one value for each band."""

    offsets: Floats  # what was added to the source, to bring it onto the target's system
    covariance: Floats  # of the offsets that are left between the two
    measured: Bools  # the other bands have only the prior of `zero_point_err`
    # What each of the source's fields got in place of `offsets`; None if they all got those.
    field_offsets: Floats | None = None
    # Galaxies on the model's system, to compare later targets with: (galaxies, bands).
    reference_magnitude: Floats
    reference_error: Floats

    @classmethod
    def of(cls, found: Offsets, on_system: Photometry) -> "ZeroPoints":
        reference = thinned(on_system)
        return cls(
            offsets=found.mean,
            covariance=found.covariance,
            measured=found.measured,
            reference_magnitude=reference.magnitude.astype(np.float32),
            reference_error=reference.error.astype(np.float32),
        )

    @property
    def errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance).clip(0))

    def modes(self) -> Floats:
        """Independent errors of one standard deviation, the largest first: (modes, bands).

        The sum of their outer products is the covariance. Known zero points have no modes.
        """
        variances, axes = np.linalg.eigh(self.covariance)
        return (axes * np.sqrt(variances.clip(0))).T[variances > 1e-12][::-1]


def thinned(photometry: Photometry, most: int = REFERENCE_ROWS) -> Photometry:
    """At `most` so many galaxies. The bright are favoured, since their locus is the sharpest."""
    usable = photometry[photometry.usable]
    order = np.argsort(np.nanmean(usable.magnitude, axis=1), kind="stable")
    steps = np.linspace(0, 1, min(most, len(order)))
    ranks = np.arange(len(steps)) + ((len(order) - len(steps)) * steps**2).astype(int)
    return usable[order[ranks]]
