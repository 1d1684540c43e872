"""Make two samples comparable: one depth, the same range of brightness, and no missing bands.

Noise biases a magnitude, so a difference in depth would otherwise pass for an offset.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stratlearn_z.base import Bools, Floats, Ints
from stratlearn_z.catalog import MAGNITUDES_PER_E_FOLD, Photometry

FEWEST_ROWS = 50
SLICE = 0.2  # mag
MOST_UNEVEN = 3  # in a slice, the larger sample gives at most so many for each of the smaller's

# A band is used up to this error in magnitudes. If galaxies are missing from it, the faintest of
# the rest are left out too: the two catalogues may put their detection limits elsewhere.
LARGEST_ERROR, MANY_MISSING, USED_SHARE = 0.3, 0.01, 0.95
QUANTILES = np.linspace(0, 1, 13)[1:-1] ** 2  # of the slices; finer among the few bright galaxies
SAME_DEPTH = 1.25  # a ratio of errors that a selection by size or colour can give
MOST_ROWS = 5000
FAR = 20.0  # mag past the faintest slice, up to which the error in flux is taken to stay the same


@dataclass(frozen=True)
class Pair:
    """Galaxies of the source and of the target, in random order."""

    magnitude: Floats
    in_target: Bools
    ref: int  # the band that stands for brightness

    @classmethod
    def matched(
        cls, samples: list[Floats], ref: int, most: int, rng: np.random.Generator
    ) -> "Pair":
        """About `most` complete galaxies, from the magnitudes that both samples reach."""
        whole = [part[np.isfinite(part).all(axis=1)] for part in samples]
        # A galaxy that is listed twice tells no more than once.
        fingerprint = np.log(np.arange(whole[0].shape[1]) + np.pi)
        whole = [part[np.unique(part @ fingerprint, return_index=True)[1]] for part in whole]
        both = cls(np.vstack(whole), np.repeat([False, True], list(map(len, whole))), ref)
        cell, counts = both._cells()
        counts = np.minimum(counts, MOST_UNEVEN * counts[:, ::-1]).ravel()
        # The fullest slices are thinned first: they are the faintest, and tell the least.
        caps = np.arange(counts.max() + 1)
        cap = caps[np.minimum(counts, caps[:, None]).sum(axis=1) <= most].max()
        order = np.argsort(cell + rng.random(len(cell)))
        rank = np.arange(len(cell)) - np.searchsorted(cell[order], cell[order])
        return both[rng.permutation(order[rank < np.minimum(counts, cap)[cell[order]]])]

    def __getitem__(self, rows: Ints | Bools | slice) -> "Pair":
        return Pair(self.magnitude[rows], self.in_target[rows], self.ref)

    @property
    def too_few(self) -> bool:
        return bool(np.bincount(self.in_target, minlength=2).min() < FEWEST_ROWS)

    @property
    def points(self) -> Floats:
        """Each galaxy's brightness, and then its adjacent colours."""
        return np.column_stack([self.magnitude[:, self.ref], np.diff(self.magnitude)])

    @property
    def log_odds(self) -> Floats:
        """Of being in the target, for a galaxy of that brightness."""
        cell, counts = self._cells()
        return np.diff(np.log(counts + 0.5))[cell // 2, 0]

    def _cells(self) -> tuple[Ints, Ints]:
        """Each galaxy's place in a table of (slices of brightness, samples), and its counts."""
        slices = np.unique(np.floor(self.magnitude[:, self.ref] / SLICE), return_inverse=True)[1]
        cell = 2 * slices + self.in_target
        return cell, np.bincount(cell, minlength=2 * slices.max(initial=0) + 2).reshape(-1, 2)


class Depth(NamedTuple):
    """One band's median error against magnitude."""

    magnitude: Floats
    log_error: Floats  # NaN in a band without errors
    limit: float  # the faintest magnitude to use


def at_one_depth(
    source: Photometry, target: Photometry, rng: np.random.Generator
) -> tuple[list[Floats], Floats]:
    """Both samples' magnitudes with the noise of the shallower in each band, and its limits.

    A flux gets the further variance s_other^2 - s_own^2, where the other sample's typical error s
    at that flux is clearly the larger.
    """
    depths, degraded = (_depths(source), _depths(target)), []
    for side, magnitude in enumerate((source.magnitude, target.magnitude)):
        own, other = (_variance(magnitude, depths[k]) for k in (side, 1 - side))
        further = np.where(other > SAME_DEPTH**2 * own, other - own, 0)
        factor = 1 + np.sqrt(further) * rng.standard_normal(magnitude.shape) / MAGNITUDES_PER_E_FOLD
        degraded.append(magnitude - 2.5 * np.log10(np.where(factor > 0, factor, np.nan)))
    return degraded, np.min([[band.limit for band in sample] for sample in depths], axis=0)


def well_measured(photometry: Photometry) -> Floats:
    """The magnitudes, with NaN past each band's limit."""
    limits = np.array([band.limit for band in _depths(photometry)])
    return np.where(photometry.magnitude <= limits, photometry.magnitude, np.nan)


def _depths(photometry: Photometry) -> list[Depth]:
    sample = photometry[:: 1 + len(photometry) // MOST_ROWS]
    return list(map(_depth, sample.magnitude.T, sample.error.T))


def _depth(magnitude: Floats, error: Floats) -> Depth:
    listed = magnitude[np.isfinite(magnitude)]
    many_missing = 0 < len(listed) < (1 - MANY_MISSING) * len(magnitude)
    limit = float(np.quantile(listed, USED_SHARE)) if many_missing else np.inf
    known = np.flatnonzero(np.isfinite(magnitude + error))
    if len(known) < len(QUANTILES):
        return Depth(np.zeros(1), np.full(1, np.nan), limit)
    ordered = known[np.argsort(magnitude[known], kind="stable")]
    slices = np.split(ordered, np.unique(np.ceil(len(known) * QUANTILES).astype(int))[:-1])
    middle = np.array([magnitude[rows[len(rows) // 2]] for rows in slices])
    level = np.log(np.maximum.accumulate([np.median(error[rows]) for rows in slices]))
    middle = np.append(middle, middle[-1] + FAR)
    level = np.append(level, level[-1] + FAR / MAGNITUDES_PER_E_FOLD)
    return Depth(middle, level, min(np.interp(np.log(LARGEST_ERROR), level, middle), limit))


def _variance(magnitude: Floats, depths: list[Depth]) -> Floats:
    """The square of the typical error at these magnitudes."""
    bands = zip(magnitude.T, depths, strict=True)
    return np.exp(2 * np.transpose([np.interp(m, at.magnitude, at.log_error) for m, at in bands]))


def shifted(photometry: Photometry, offsets: Floats) -> Photometry:
    """With `offsets` added to the magnitudes: one for each band, or for each galaxy and band."""
    factor = 10 ** (-0.4 * offsets)
    flux, error = photometry.faint_flux, photometry.faint_error
    return replace(
        photometry,
        magnitude=photometry.magnitude + offsets,
        faint_flux=None if flux is None else flux * factor,
        faint_error=None if error is None else error * factor,
    )


def in_bands(photometry: Photometry, bands: Bools | Ints) -> Photometry:
    """The magnitudes and errors of these bands alone."""
    magnitude, error = photometry.magnitude[:, bands], photometry.error[:, bands]
    return Photometry(magnitude, error, photometry.undetected[:, bands])
