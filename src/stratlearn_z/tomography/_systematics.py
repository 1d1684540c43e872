"""Errors of a bin's mean that no number of galaxies averages away, and that all bins share."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.model import Probe, SourceRecord
from stratlearn_z.tomography._bins import BinSums

# Our own choices, set so that the errors cover the benchmarks' cases (docs/tomography.md).
OWN_SHIFT = 0.3  # of what the copies moved the bin's galaxies by
OVERALL_SHIFT = 0.25  # of what they moved the whole target by: missed galaxies land in any bin
# Galaxies with flag 4 may all be wrong together, by this part of their own widths.
EXTRAPOLATION, EXTRAPOLATION_WITH_COPIES = 0.5, 0.1
LABEL_BIAS = 0.2  # of the labels' quoted errors
NOISE_BIAS = 0.3  # of how much wider a noisier source's densities are than the target's
UNTRUSTED_SHIFT = 0.03  # times 1 + z: ten times the error of a well-covered bin

TERMS = 5  # the length of `Systematics.shared`


@dataclass(frozen=True)
class Systematics:
    shared: Floats  # (TERMS,) standard deviations; each term moves all bins together
    residual_trust: float  # how far the source's residuals speak for the bin, from 0 to 1
    shift: float | None  # of the bin's galaxies by the copies; None if there are none

    @classmethod
    def of(
        cls, sums: BinSums, source: SourceRecord, weight: Floats, probe: Probe | None,
        probed: Floats | None,
    ) -> "Systematics":  # fmt: skip
        """`weight` is each source galaxy's in the bin, and `probed` each probe galaxy's."""
        share, flagged = weight / (weight.sum() or 1), sums.outside_zstd / sums.weight
        labels = 0.0 if source.label_error is None else LABEL_BIAS * share @ source.label_error
        noise = 0.0
        if probe is not None and probe.noisier_source:
            own, theirs = np.sqrt(share @ source.zstd**2), np.sqrt(sums.variance / sums.weight)
            noise = NOISE_BIAS * max(own - theirs, 0)
        if probe is None or probed is None or not probe.has_copies:
            return cls(np.array([EXTRAPOLATION * flagged, labels, noise, 0, 0]), 1.0, None)
        # A bin that the probe missed is a rare kind of galaxy, and is given the probe's average.
        probed = probed if probed.any() else np.ones(len(probed))
        shift = float(np.average(np.abs(probe.shift), weights=probed))
        by_copies = OWN_SHIFT * shift, OVERALL_SHIFT * np.abs(probe.shift).mean()
        shared = np.array([EXTRAPOLATION_WITH_COPIES * flagged, labels, noise, *by_copies])
        # Residuals of an incomplete source would only undo what the copies added.
        return cls(shared, 1 - float(np.average(probe.gap, weights=probed)), shift)
