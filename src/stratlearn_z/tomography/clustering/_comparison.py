"""One bin's clustering redshifts beside its photometric n(z): the test, and what n(z) lacks.

The measurement is d = A exp(beta) W n + noise. W averages n(z) over the slices, A is a free
amplitude, and beta(z) is the log of the galaxy bias. To first order about the photometric n(z),
the residual r = d / A - W n is normal. Its covariance S is the sum of those of the realisations,
the noise and the bias, and of a term so large that it frees the amplitude.
"""

from collections.abc import Sequence
from dataclasses import dataclass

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


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """All in the units of n(z)."""

    z: Floats  # the slices' centres
    window: Floats  # W, of shape (slices, nodes)
    expected: Floats  # W n
    measured: Floats  # d / A
    noise: Floats  # its covariance, with the bin's shot noise
    discrepancy: Floats  # changes of n(z) that the realisations lack; a row for one deviation
    amplitude: float  # NaN if nothing is detected
    signal: float  # the amplitude over its noise
    coverage: float  # the share of n(z) that lies in the slices
    chi2: float  # r' S^-1 r
    shift: float  # of the measurement from the photometric n(z), toward higher redshift
    shift_err: float
    bump: float  # the significance of the likeliest bump of missing galaxies
    probability: float

    @property
    def dof(self) -> int:
        return len(self.z) - 1


def compared(nz: BinnedNz, row: int, own: Measurement, bias_err: float) -> Comparison:
    window, best = nz.window(own.z_low, own.z_high), nz.best[row]
    expected, widths = window @ best, own.z_high - own.z_low
    shot = np.diag(expected / widths / max(nz.counts[row], 1))
    noise = own.correlation * np.outer(own.nz_err, own.nz_err)
    scatter = covariance(drawn := nz.drawn[row] @ window.T, drawn)
    known = scatter + shot + FREE * np.outer(expected, expected)
    known += bias_covariance([own.z], [expected], scatter, bias_err)

    weights = np.linalg.solve(noise, expected)
    error = 1 / np.sqrt(weights @ expected + (1e-6 / own.nz_err.max()) ** 2)  # of A; finite
    signal = weights @ own.nz * error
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
        total, residual = known + noise / amplitude**2, own.nz / amplitude - expected
        discrepancy = _discrepancy(residual, total, window, ripples, features)
        total += gram(discrepancy @ window.T)
        amplitude *= np.clip(1 + FREE * expected @ np.linalg.solve(total, residual), 0.8, 1.25)
    residual, total = own.nz / amplitude - expected, known + noise / amplitude**2
    chi2 = residual @ np.linalg.solve(total, residual)
    sizes, errors = _fitted(np.vstack([slope, bumps]) @ window.T, residual, total)
    bump = np.max(sizes[1:] / errors[1:], initial=0)
    # Among many slices, chi-square alone would overlook a shift or a bump of four errors.
    chances = (
        stats.chi2.sf(chi2, len(residual) - 1),
        2 * stats.norm.sf(abs(sizes[0] / errors[0])),
        len(bumps) * stats.norm.sf(bump) if len(bumps) else 1,
    )
    return Comparison(
        z=own.z,
        window=window,
        expected=expected,
        measured=own.nz / amplitude,
        noise=noise / amplitude**2 + shot,
        discrepancy=discrepancy,
        amplitude=amplitude if signal >= LEAST_SIGNAL else np.nan,
        signal=signal,
        coverage=float(expected @ widths),
        chi2=chi2,
        shift=sizes[0],
        shift_err=errors[0],
        bump=bump,
        probability=stats.beta.cdf(np.min(chances), 1, len(chances)),  # that the least is so small
    )


def bias_covariance(
    z: Sequence[Floats], expected: Sequence[Floats], scatter: Floats, bias_err: float
) -> Floats:
    """Of beta W n, for these bins' slices in turn: Cov(beta) times the mean of (W n)(W n)'.

    beta is a Gaussian process in log(1 + z). Its mean over each bin belongs to A, and is removed.
    """
    x, mean = np.log1p(np.concatenate(z)), np.concatenate(expected)
    same = block_diag(*(np.ones((len(own), len(own))) for own in z))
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
