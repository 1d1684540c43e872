"""The slopes and heights that two samples may show on the locus without any offset."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from stratlearn_z.base import Floats
from stratlearn_z.shift.zero_points._locus import Locus

LENGTHS = (1.5, 0.5)  # mag; over which a smooth selection changes, in brightness and in colour
# A selection is never ruled out, however well an offset explains the data: on a straight locus,
# the two are the same. These are its least deviations in log odds: a magnitude, and smooth.
GRADIENT, LEAST_SMOOTH = 3.0, 0.3


@dataclass(frozen=True)
class Selection:
    """Covariances of the components' (slopes, height), end to end."""

    local: Floats  # one for each cause that acts on each component alone, for a unit variance
    smooth: Floats  # of a Gaussian process in the log odds, for a unit variance
    assumed: Floats
    first_variances: Floats  # of the local causes and of the smooth one, to start a fit from

    @classmethod
    def on(cls, locus: Locus) -> "Selection":
        count, size = locus.mean.shape
        # From the gradient and the value of the log odds at each mean, to the slopes and height.
        root = np.array([block_diag(np.linalg.inv(own).T, 1) for own in locus.whitening])
        axes = np.broadcast_to(np.eye(size + 1), root.shape)
        by_band = locus.whitening[:, :, 1:] @ np.diff(np.eye(size), axis=0)
        causes = [
            (root[:, :, 1:-1], 1.0),  # a cut in colour
            (root[:, :, :1], 0.1),  # a cut in brightness
            (axes[:, :, :-1], 0.01),  # a selection by redshift, and walls and voids
            (axes[:, :, -1:], 0.1),  # the same, in the heights
            (np.pad(by_band, ((0, 0), (0, 1), (0, 0))), 1e-5),  # colour terms and apertures
        ]
        local = [block_diag(*(own @ own.transpose(0, 2, 1))) for own, _ in causes]
        linear = np.tile(np.eye(size + 1), (count, 1, 1))
        linear[:, -1, :-1] = locus.mean - locus.weight @ locus.mean
        everywhere = block_diag(*root)
        plane = everywhere @ np.vstack(list(linear))
        smooth = everywhere @ _process(locus.mean) @ everywhere.T
        assumed = GRADIENT**2 * plane @ plane.T + LEAST_SMOOTH**2 * smooth
        return cls(np.array(local), smooth, assumed, np.array([*(v for _, v in causes), 0.3]))


def _process(points: Floats) -> Floats:
    """The covariance of (gradient, value) at the points, for the kernel k = exp(-|x - y|^2 / 2).

    With u = x - y in units of LENGTHS, that of two gradients is k (I - u u^T), and that of the
    gradient at x with the value at y is -k u.
    """
    count, size = points.shape
    scale = np.array([1 / LENGTHS[0], *[1 / LENGTHS[1]] * (size - 1)])
    apart, ones = (points[:, None] - points) * scale, np.ones((count, count, 1))
    blocks = (
        np.dstack([-apart * scale, ones])[..., None] * np.dstack([apart * scale, ones])[:, :, None]
    )
    blocks += np.diag(np.append(scale**2, 0))
    blocks *= np.exp(-(apart**2).sum(axis=2) / 2)[:, :, None, None]
    return blocks.transpose(0, 2, 1, 3).reshape(count * (size + 1), -1)
