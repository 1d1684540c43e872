"""The shift in colours that best lays the target's galaxies over the source's."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from stratlearn_z.base import Floats

NEIGHBOURS = 3
PROBES = 350  # galaxies of each catalogue whose neighbours are sought
BRIGHT_SHARE = 0.3  # probes come from this share of the galaxies, whose noise is the least
# Colours change slowly with brightness: one magnitude counts as this much of a colour.
BRIGHTNESS_WEIGHT = 0.05
SOFTENING = 0.02  # mag; keeps a galaxy that is in both catalogues from deciding alone
ROUNDS = 10
# The plain step falls short, since the neighbours are chosen for being near already.
OVERSHOOT, MOMENTUM = 1.5, 0.5


@dataclass(frozen=True)
class Alignment:
    offsets: Floats  # of each band, target minus source, up to a constant
    # How far the shift lowers the mean log distance to the neighbours: from the target's probes
    # to the source, and from the source's to the target. Then the standard errors of those two.
    gains: Floats
    errors: Floats
    # How much further, in log distance, the shifted probes still lie from the other catalogue than
    # its own probes do, in the better direction. It is about 0 for galaxies of the same kinds.
    misfit: float


def align(source: Floats, target: Floats, guesses: list[Floats]) -> Alignment:
    """Minimise L(s) = mean log |t - s - x|, over target galaxies t and source galaxies x.

    The mean runs over each probe and its nearest neighbours in the other catalogue, in both
    directions, so that a catalogue which is one part of the other is not pulled to its centre.
    The catalogues are magnitudes without gaps, of shape (galaxies, bands). The search starts
    from no offsets, the medians' difference or one of the `guesses`, whichever is best.
    """
    ours, theirs = _points(source), _points(target)
    trees = KDTree(ours), KDTree(theirs)
    probes = _probes(theirs, ours), _probes(ours, theirs)

    def gaps(shift: Floats) -> list[Floats]:
        """For each direction, t - s - x of shape (probes, neighbours, dimensions)."""
        return [_gaps(probes[0] - shift, trees[0]), -_gaps(probes[1] + shift, trees[1])]

    none = np.zeros(ours.shape[1])
    medians = np.median(probes[0], axis=0) - np.median(probes[1], axis=0)
    starts = [np.append(colours, 0) for colours in (medians[:-1], *map(np.diff, guesses))]
    shift = min([none, *starts], key=lambda start: _log_distance(np.vstack(gaps(start))).mean())
    step = none
    for _ in range(ROUNDS):
        gap = np.vstack(gaps(shift)).reshape(-1, len(shift))
        pull = np.average(gap, axis=0, weights=1 / _squared(gap))
        step = MOMENTUM * step + OVERSHOOT * np.append(pull[:-1], 0)
        shift = shift + step

    before, after = ([_log_distance(gap) for gap in gaps(at)] for at in (none, shift))
    at_home = [_log_distance(_gaps(probes[1 - way], trees[way], skip=1)) for way in (0, 1)]
    gained = [first - last for first, last in zip(before, after, strict=True)]
    return Alignment(
        offsets=np.append(0, np.cumsum(shift[:-1])),
        gains=np.array([gain.mean() for gain in gained]),
        errors=np.array([gain.std() / np.sqrt(len(gain)) for gain in gained]),
        misfit=min(far.mean() - near.mean() for far, near in zip(after, at_home, strict=True)),
    )


def _gaps(points: Floats, tree: KDTree, skip: int = 0) -> Floats:
    nearest = tree.query(points, NEIGHBOURS + skip, eps=0.5)[1][:, skip:]
    return points[:, None] - tree.data[nearest]


def _points(magnitude: Floats) -> Floats:
    """The adjacent colours, and last the brightness."""
    return np.column_stack([np.diff(magnitude), BRIGHTNESS_WEIGHT * magnitude.mean(axis=1)])


def _probes(points: Floats, others: Floats) -> Floats:
    """Bright galaxies, but none brighter than the other catalogue reaches, if that leaves any."""
    ordered = points[np.argsort(points[:, -1], kind="stable")]
    too_bright = int(np.sum(points[:, -1] < np.quantile(others[:, -1], 0.02)))
    first = max(0, min(too_bright, len(ordered) - PROBES))
    bright = ordered[first : first + max(PROBES, int(BRIGHT_SHARE * (len(ordered) - first)))]
    return bright[np.linspace(0, len(bright) - 1, min(PROBES, len(bright))).astype(int)]


def _squared(gap: Floats) -> Floats:
    return (gap**2).sum(axis=-1) + SOFTENING**2


def _log_distance(gap: Floats) -> Floats:
    return np.log(_squared(gap)).mean(axis=1) / 2
