"""The terms of n(z) that finite samples cause, and the misfit that the source's residual shows."""

import numpy as np
from scipy.linalg import eigh

from stratlearn_z.base import Floats
from stratlearn_z.model import MILD_POWER
from stratlearn_z.tomography.nz._members import Bin
from stratlearn_z.tomography.nz._model import Term, regular

LOG_SIZES = np.linspace(-3, 5, 33)  # of the misfit, that are tried


class Misfit(Term):
    """What the densities get wrong in the source and the target alike, such as outliers.

    It is smooth, and free in each bin, with a variance in proportion to n(z). A priori it is about
    as large as the shot noise of the bin's spectra. The size under which their residual is the most
    probable is then taken.
    """

    cause, shared = "sampling", False

    def response(self, own: Bin) -> Floats:
        unit = own.stack.free_changes(self.params.misfit_scales)
        tested = own.probes[-1][0]
        scatter = np.sqrt(tested.mean(tested.record.draws.var(axis=1))) / own.stack.width
        unit *= (
            (own.tested_share + 1e-3)
            * scatter
            / np.sqrt(1 + own.source.effective_count(MILD_POWER))
        )
        if len(own.source.rows) < 2:
            return unit
        # In these coordinates the noise is white, and the unit misfit has the variances `signal`.
        signal, axes = eigh(unit.T @ unit, regular(own.residual_noise + 1e-3 * unit.T @ unit))
        variance = 1 + np.exp(2 * LOG_SIZES[:, None]) * signal.clip(0)
        cost = ((own.residual @ axes) ** 2 / variance + np.log(variance)).sum(axis=1)
        cost += (LOG_SIZES / self.params.misfit_spread) ** 2
        posterior = np.exp((cost.min() - cost) / 2)
        return unit * np.exp(np.average(LOG_SIZES, weights=posterior))


class SourceNoise(Term):
    """The scatter of a finite number of spectra about their densities."""

    cause, shared = "sampling", False

    def response(self, own: Bin) -> Floats:
        return _root(own.residual_noise)


class TargetNoise(Term):
    """That of the bin's own galaxies, and of the deep-field galaxies that taught it."""

    cause, shared = "sampling", False

    def response(self, own: Bin) -> Floats:
        variance = 1 / own.sums.effective_count + (1 / (own.deep_count + 1) if own.deep else 0)
        draws = own.target.record.draws[own.target.rows]
        return _root(own.scatter(draws, variance * own.target.shares()))


class Ripples(Term):
    """Structure in the target's n(z) that is finer than the densities resolve."""

    cause = "sampling"

    def response(self, own: Bin) -> Floats:
        stack = own.stack
        # Each galaxy stays as it was estimated, so a ripple leaves the bin's mean alone.
        ripples = stack.conserving(np.diag(self.params.ripples * stack.masses))
        return ripples - stack.shifted(ripples @ stack.knots)


def _root(covariance: Floats) -> Floats:
    """The symmetric one, which unlike the eigenvectors changes smoothly with the covariance."""
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(variances.clip(0)) @ axes.T
