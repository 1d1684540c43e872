"""Errors that no number of source galaxies averages away, and that all bins share."""

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.density import nearness
from stratlearn_z.model import COSMIC_STEP
from stratlearn_z.tomography._bins import BinSums
from stratlearn_z.tomography._members import Members
from stratlearn_z.tomography._shapes import Shapes

# What no fit can measure. These are set so that the errors cover the benchmarks' cases.
UNSURE_COPIES = 0.3  # of what the copies change, in either direction
ROUGH_COPIES = 0.02  # times 1 + z: their colours may place the copies this far off
EXTRAPOLATION = 0.5  # without copies, galaxies with flag 4 may all be off by this much of a width
LABEL_BIAS = 0.3  # of the labels' quoted errors
NOISE_BIAS = 0.3  # of how much wider a noisier source's densities are than the target's


def shared_errors(shapes: Shapes, sums: BinSums, members: Members) -> dict[str, Floats]:
    """By cause, rows of changes in the moments. Each row is one deviation of an independent error,
    and has the same place in every bin."""
    return {
        "cosmic": _cosmic(shapes, members),
        "population": _population(shapes, sums, members),
        "quality": np.array([shapes.shift(by) for by in biases(sums, members)]),
    }


def _cosmic(shapes: Shapes, members: Members) -> Floats:
    """A contrast in the source is a factor in every density that was learned from it."""
    deviation, draws = members.source.cosmic_deviation, getattr(members.probe, "draws", None)
    if deviation is None or draws is None:
        return np.zeros((0, len(shapes.knots)))
    near = nearness(np.log1p(draws.ravel()), COSMIC_STEP * np.arange(len(deviation)))
    return members.reweighted(shapes, 1 + (near * deviation).T.reshape(-1, *draws.shape))


def _population(shapes: Shapes, sums: BinSums, members: Members) -> Floats:
    probe = members.probe
    if probe is None or probe.alternatives is None or not probe.has_copies:
        return shapes.shift(EXTRAPOLATION * sums.outside_zstd / sums.weight)[None]
    without, *fits = members.reweighted(shapes, probe.alternatives)
    rough = ROUGH_COPIES * float(members.probe_shares @ (probe.share * (1 + probe.zmean)))
    return np.vstack([UNSURE_COPIES * without, shapes.shift(rough), fits / np.sqrt(len(fits))])


def biases(sums: BinSums, members: Members, label_bias: float = LABEL_BIAS) -> list[float]:
    """In the mean, from rough labels and from a source that is noisier than the target."""
    source, share = members.source, members.source_shares()
    labels = 0.0 if source.label_error is None else float(share @ source.label_error)
    wider = np.sqrt(share @ source.zstd**2) - np.sqrt(sums.variance / sums.weight)
    noisier = members.probe is not None and members.probe.noisier_source
    return [label_bias * labels, NOISE_BIAS * max(wider, 0) * noisier]
