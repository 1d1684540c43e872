"""The terms of n(z) that finite samples cause, and the misfit that the source's residual shows."""

import numpy as np
from scipy.linalg import eigh

from stratlearn_z.base import Floats
from stratlearn_z.model import WEIGHT_POWER
from stratlearn_z.tomography.nz._members import Bin
from stratlearn_z.tomography.nz._model import Term, regular, square_root

LOG_SIZES = np.linspace(-3, 5, 33)  # of the misfit, that are tried


class Misfit(Term):
    """What the densities get wrong in the source and the target alike, such as outliers.

    It is free in each bin: a smooth change of shape, and a shift. A priori each is about as large
    as the shot noise of the bin's spectra, and each grows if their residual calls for it.
    """

    cause, shared = "sampling", False

    def response(self, own: Bin) -> Floats:
        stack, tested = own.stack, own.probes[-1][0]
        scatter = np.sqrt(tested.mean(tested.record.draws.var(axis=1))) / stack.width
        size = (own.tested_share + 1e-3) * scatter / np.sqrt(1 + own.source.effective_count())
        shapes = size * stack.centred(stack.free_changes(self.params.misfit_scales))
        shift = size * stack.width
        if len(own.source.rows):
            shapes *= self._likeliest_factor(shapes.T @ shapes, own)
            noise = stack.knots @ own.residual_noise @ stack.knots
            shift = np.sqrt(max((own.residual @ stack.knots) ** 2 - noise, noise, shift**2))
        return np.vstack([shapes, stack.shifted(np.array([shift]))])

    def _likeliest_factor(self, prior: Floats, own: Bin) -> float:
        """exp of the posterior mean of log f, where the residual's covariance is f^2 prior + N."""
        # In these coordinates N is white, and the prior has the variances `signal`.
        signal, axes = eigh(prior, regular(own.residual_noise + 1e-3 * prior))
        variance = 1 + np.exp(2 * LOG_SIZES[:, None]) * signal.clip(0)
        cost = ((own.residual @ axes) ** 2 / variance + np.log(variance)).sum(axis=1)
        cost += (LOG_SIZES / self.params.misfit_spread) ** 2
        return float(np.exp(np.average(LOG_SIZES, weights=np.exp((cost.min() - cost) / 2))))


class SourceNoise(Term):
    """The shot noise of the spectra that the densities were learned from, which no residual shows.

    The networks share what they learn between faint galaxies and bright, hence the mild weights.
    """

    cause, shared = "sampling", False

    def response(self, own: Bin) -> Floats:
        return square_root(own.source_noise(WEIGHT_POWER))


class TargetNoise(Term):
    """That of the bin's own galaxies, and of the deep-field galaxies that taught it."""

    cause, shared = "sampling", False

    def response(self, own: Bin) -> Floats:
        variance = 1 / own.sums.effective_count + (1 / (own.deep_count + 1) if own.deep else 0)
        draws = own.target.record.draws[own.target.rows]
        return square_root(own.scatter(draws, variance * own.target.shares()))


class Ripples(Term):
    """Structure in the target's n(z) that is finer than the densities resolve."""

    cause = "sampling"

    def response(self, own: Bin) -> Floats:
        stack = own.stack
        # Each galaxy stays as it was estimated, so a ripple leaves the bin's mean alone.
        return stack.centred(stack.conserving(np.diag(self.params.ripples * stack.masses)))
