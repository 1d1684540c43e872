"""Clustering redshifts as a Gaussian measurement of n(z): the test of a bin, and its update.

The measurement is d = A exp(beta) W n + noise. W averages n(z) over the slices, A is a free
amplitude, and beta(z) is the log of the galaxy bias. To first order about the photometric n(z),
the residual r = d / A - W n is normal. Its covariance S is the sum of those of the realisations,
the noise and the bias, and of a term so large that it frees the amplitude.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats
from scipy.linalg import block_diag

from stratlearn_z.base import Floats
from stratlearn_z.tomography.clustering._ensembles import BinnedNz
from stratlearn_z.tomography.clustering._measurements import Measurement

BIAS_ERR = 0.15  # the default deviation of beta
BIAS_LENGTH = 0.3  # in log(1 + z), as all lengths here. With BIAS_ERR it allows (1 + z)^(0 +- 0.5).
BIAS_SHARED = 0.5  # the share of beta's variance that the bins have in common
FREE = 100.0  # the variance of log A
LEAST_SIGNAL = 3.0  # the amplitude over its noise, below which nothing is detected

RIPPLE_LENGTH = 0.015  # about half of a usual slice
RIPPLE_SIZES = (0.0, *np.geomspace(0.02, 1, 12))  # relative to n(z)
RIPPLE_PENALTY = 2.0  # on -2 log(likelihood), as in Akaike's criterion
BUMP_LENGTH = 0.04
SIGNIFICANCE = 4.0  # of a feature. Higher than for a tension, since a false bump moves a mean far.
ROUNDS = 4
FOLDS = 10  # of the realisations, in the update
TILTS = 6  # steps of Newton's method


@dataclass(frozen=True)
class Comparison:
    """All in the units of n(z)."""

    z: Floats  # the slices' centres
    window: Floats  # W, of shape (slices, nodes)
    expected: Floats  # W n
    measured: Floats  # d / A
    noise: Floats  # its covariance, with the bin's shot noise
    discrepancy: Floats  # changes of n(z) that the realisations lack; a row for one deviation
    figures: dict[str, float]  # of the test; each becomes a column of the ancil


def compared(nz: BinnedNz, row: int, data: Measurement, bias_err: float) -> Comparison:
    window, best = nz.window(data.z_low, data.z_high), nz.best[row]
    expected, widths = window @ best, data.z_high - data.z_low
    shot = np.diag(expected / widths / max(nz.counts[row], 1))
    noise = data.correlation * np.outer(data.nz_err, data.nz_err)
    scatter = covariance(drawn := nz.drawn[row] @ window.T, drawn)
    known = scatter + shot + FREE * np.outer(expected, expected)
    known += bias_covariance([data.z], [expected], scatter, bias_err)

    weights = np.linalg.solve(noise, expected)
    error = 1 / np.sqrt(weights @ expected + (1e-6 / data.nz_err.max()) ** 2)  # of A; finite
    signal = weights @ data.nz * error
    # With no signal A nears 0, so that chi-square tests the measurement against nothing.
    amplitude = max(signal, 1e-3) * error
    slope = -np.gradient(best, nz.z)  # the change of n(z) for a unit shift
    stretch = slope * (nz.z - nz.moments(best)[0])
    ripples = _bumps(nz, RIPPLE_LENGTH) * best
    bumps = _bumps(nz, BUMP_LENGTH) * window.any(axis=0)  # none reaches beyond what is measured
    bumps = bumps[bumps.max(axis=1) > 0.5]
    features = np.vstack([bumps, slope, -slope, stretch, -stretch])
    ripples, features = (rows - np.outer(rows @ nz.widths, best) for rows in (ripples, features))
    discrepancy = ripples[:0]
    for _ in range(ROUNDS if signal >= LEAST_SIGNAL else 0):
        total, residual = known + noise / amplitude**2, data.nz / amplitude - expected
        discrepancy = _discrepancy(residual, total, window, ripples, features)
        total += gram(discrepancy @ window.T)
        amplitude *= np.clip(1 + FREE * expected @ np.linalg.solve(total, residual), 0.8, 1.25)
    residual, total = data.nz / amplitude - expected, known + noise / amplitude**2
    chi2 = residual @ np.linalg.solve(total, residual)
    sizes, errors = _fitted(np.vstack([slope, bumps]) @ window.T, residual, total)
    bump = np.max(sizes[1:] / errors[1:], initial=0)
    # Among many slices, chi-square alone would overlook a shift or a bump of four errors.
    chances = (
        stats.chi2.sf(chi2, len(residual) - 1),
        2 * stats.norm.sf(abs(sizes[0] / errors[0])),
        len(bumps) * stats.norm.sf(bump) if len(bumps) else 1,
    )
    figures = {
        "chi2": chi2,  # r' S^-1 r
        "dof": len(residual) - 1,
        "shift": sizes[0],  # of the measurement from the photometric n(z), toward higher redshift
        "shift_err": errors[0],
        "bump": bump,  # the significance of the likeliest bump of missing galaxies
        "probability": stats.beta.cdf(np.min(chances), 1, 3),  # that the least of three is so small
        "signal": signal,  # the amplitude over its noise
        "coverage": expected @ widths,  # the share of n(z) that lies in the slices
        "amplitude": amplitude if signal >= LEAST_SIGNAL else np.nan,  # NaN: no detection
    }
    measured, noise = data.nz / amplitude, noise / amplitude**2 + shot
    return Comparison(data.z, window, expected, measured, noise, discrepancy, figures)


def conditioned(
    nz: BinnedNz, used: Mapping[int, Comparison], bias_err: float, rng: np.random.Generator
) -> BinnedNz:
    """An ensemble Kalman update, of the bins whose rows are the keys of `used`.

    Each realisation n_i becomes n_i + C W' S^-1 (d / A + e_i - W n_i), where C is the covariance of
    n(z), and e_i is a draw of the noise and of the bias. The update is linear in n(z), so the prior
    of each mean is the realisations' own. A normal prior on log n(z) would give the tails beyond
    the reference sample far more freedom than that.
    """
    count, bins = nz.drawn.shape[1], list(used.values())
    before = np.concatenate([nz.best[:, None], nz.drawn], axis=1)  # the best n(z) comes first
    after = before.copy()
    for row, bin_ in used.items():
        after[row, 1:] += rng.normal(size=(count, len(bin_.discrepancy))) @ bin_.discrepancy

    seen = {row: nz.drawn[row] @ bin_.window.T for row, bin_ in used.items()}
    scatter = block_diag(*(covariance(drawn, drawn) for drawn in seen.values()))
    noise = bias_covariance([b.z for b in bins], [b.expected for b in bins], scatter, bias_err)
    noise += block_diag(*(bin_.noise for bin_ in bins))
    residual = np.hstack([b.measured - after[row] @ b.window.T for row, b in used.items()])
    residual[1:] += rng.multivariate_normal(0 * residual[0], noise, count, method="cholesky")

    # A realisation is updated with a covariance that the others gave. Its own part in C would
    # make it too easy to correct, and the errors too small.
    fold = np.r_[-1, np.arange(count) % FOLDS]
    ends = np.cumsum([len(bin_.z) for bin_ in bins])[:-1]
    for k in np.unique(fold):
        others = fold[1:] != k
        gains, blocks = [], []  # C W' and W C W', with no covariance between bins
        for row, bin_ in used.items():
            gain = covariance(nz.drawn[row, others], seen[row][others])
            gains.append(gain + bin_.discrepancy.T @ (bin_.discrepancy @ bin_.window.T))
            blocks.append(bin_.window @ gains[-1] + FREE * gram(bin_.expected[None]))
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


def bias_covariance(
    z: Sequence[Floats], expected: Sequence[Floats], scatter: Floats, bias_err: float
) -> Floats:
    """Of beta W n, for these bins' slices in turn: Cov(beta) times the mean of (W n)(W n)'.

    beta is a Gaussian process in log(1 + z). Its mean over each bin belongs to A, and is removed.
    """
    x, mean = np.log1p(np.concatenate(z)), np.concatenate(expected)
    same = block_diag(*(np.ones((len(slices), len(slices))) for slices in z))
    kernel = np.maximum(same, BIAS_SHARED) * np.exp(-(((x[:, None] - x) / BIAS_LENGTH) ** 2) / 2)
    centring = np.eye(len(x)) - same * mean / np.maximum(same @ mean, 1e-30)[:, None]
    return bias_err**2 * (centring @ kernel @ centring.T) * (np.outer(mean, mean) + scatter)


def covariance(first: Floats, second: Floats) -> Floats:
    """Between the columns of two arrays whose rows are the same draws."""
    return (first - first.mean(axis=0)).T @ (second - second.mean(axis=0)) / (len(first) - 1)


def gram(rows: Floats) -> Floats:
    """The covariance of a sum of the rows, each times a unit normal number."""
    return rows.T @ rows


def _bumps(nz: BinnedNz, length: float) -> Floats:
    """A Gaussian in log(1 + z) at every `length` along the grid."""
    x = np.log1p(nz.z.clip(0))
    return np.exp(-(((x - np.arange(x[0], x[-1], length)[:, None]) / length) ** 2))


def _fitted(templates: Floats, residual: Floats, total: Floats) -> tuple[Floats, Floats]:
    """The size of each row t, fitted alone, and its error: t' S^-1 r / I and I^(-1/2), where
    I = t' S^-1 t + 1. The 1 is a wide prior, for a template that the slices cannot see."""
    weights = np.linalg.solve(total, templates.T).T
    information = np.sum(weights * templates, axis=1) + 1
    return weights @ residual / information, information**-0.5


def _discrepancy(
    residual: Floats, total: Floats, window: Floats, ripples: Floats, features: Floats
) -> Floats:
    """The changes of n(z) that the residual asks for, beyond those of the realisations.

    Without them, a precise measurement of a feature that the realisations lack would be explained
    by a large step along one that they have, and would move the mean wrongly. Ripples are in
    proportion to n(z), with the likeliest size. Features are a shift, a stretch, and bumps of
    missing galaxies. They are added one at a time, while the best is significant.
    """
    of_ripples, of_features, added = gram(ripples @ window.T), features @ window.T, features[:0]
    while True:
        base = total + gram(added @ window.T)
        tried = base + np.square(RIPPLE_SIZES)[:, None, None] * of_ripples
        deviance = np.linalg.solve(tried, residual) @ residual + np.linalg.slogdet(tried)[1]
        deviance[1:] += RIPPLE_PENALTY
        sizes, errors = _fitted(of_features, residual, tried[likeliest := deviance.argmin()])
        best = np.argmax(sizes / errors)
        if sizes[best] < SIGNIFICANCE * errors[best] or len(added) == len(features):
            return np.vstack([RIPPLE_SIZES[likeliest] * ripples, added])
        added = np.vstack([added, sizes[best] * features[best]])
