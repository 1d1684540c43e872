"""Condition n(z) and its realisations on the measurements: an ensemble Kalman update.

Each realisation n_i becomes n_i + C W' S^-1 (d / A + e_i - W n_i), where C is the covariance of
n(z), and e_i is a draw of the noise and of the bias. The update is linear in n(z), so the prior of
each mean is the realisations' own. A normal prior on log n(z) would give the tails beyond the
reference sample far more freedom than that.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from stratlearn_z.base import Floats
from stratlearn_z.tomography.clustering._comparison import (
    FREE,
    Comparison,
    bias_covariance,
    covariance,
    gram,
)
from stratlearn_z.tomography.clustering._ensembles import BinnedNz

FOLDS = 10
TILTS = 6  # steps of Newton's method


def conditioned(
    nz: BinnedNz, used: Mapping[int, Comparison], bias_err: float, rng: np.random.Generator
) -> BinnedNz:
    """`used` holds the measurements by the bins' rows. Other bins stay as they are."""
    count, bins = nz.drawn.shape[1], list(used.values())
    before = np.concatenate([nz.best[:, None], nz.drawn], axis=1)  # the best n(z) comes first
    after = before.copy()
    for row, own in used.items():
        after[row, 1:] += rng.normal(size=(count, len(own.discrepancy))) @ own.discrepancy

    seen = {row: nz.drawn[row] @ own.window.T for row, own in used.items()}
    scatter = block_diag(*(covariance(drawn, drawn) for drawn in seen.values()))
    noise = bias_covariance([b.z for b in bins], [b.expected for b in bins], scatter, bias_err)
    noise += block_diag(*(own.noise for own in bins))
    residual = np.hstack([own.measured - after[row] @ own.window.T for row, own in used.items()])
    residual[1:] += rng.multivariate_normal(0 * residual[0], noise, count, method="cholesky")

    # A realisation is updated with a covariance that the others gave. Its own part in C would
    # make it too easy to correct, and the errors too small.
    fold = np.r_[-1, np.arange(count) % FOLDS]
    ends = np.cumsum([len(own.z) for own in bins])[:-1]
    for k in np.unique(fold):
        others = fold[1:] != k
        gains = [  # C W', with no covariance between bins
            covariance(nz.drawn[row, others], seen[row][others])
            + own.discrepancy.T @ (own.discrepancy @ own.window.T)
            for row, own in used.items()
        ]
        blocks = (
            b.window @ g + FREE * gram(b.expected[None]) for b, g in zip(bins, gains, strict=True)
        )
        weights = np.linalg.solve(noise + block_diag(*blocks), residual[fold == k].T)
        for row, gain, part in zip(used, gains, np.split(weights, ends), strict=True):
            after[row, fold == k] += (gain @ part).T
    for row in used:
        after[row] = _positive(nz, before[row], after[row])
    return replace(nz, best=after[:, 0], drawn=after[:, 1:])


def _positive(nz: BinnedNz, before: Floats, after: Floats) -> Floats:
    """Where a value fell by more than half, it nears 0 smoothly instead. That adds a little mass,
    so a factor exp(a + b z) restores each row's area and mean."""
    excess = np.maximum(before / 2 - after, 0)
    result = np.divide(before**2, 2 * before + 4 * excess, out=after.copy(), where=excess > 0)
    wanted = nz.moments(after)[0]
    for _ in range(TILTS):
        mean, width = nz.moments(result / (result @ nz.widths)[:, None])
        result *= np.exp(np.clip((wanted - mean) / width**2, -1, 1)[:, None] * nz.z)
    return result / (result @ nz.widths)[:, None]
