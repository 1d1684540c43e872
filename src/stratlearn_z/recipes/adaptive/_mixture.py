"""The posterior of the population, given the target's photometry, and its maximum.

Target galaxies are j, knots in magnitude k, cells in log(1 + z) c, and copies of both kinds i.
The fit maximises

    T sum_j log sum_k near_jk (a_k w_j odds_j / Z_k + sum_c r_kc mass_jc)
        + T sum_k n_k log a_k - |theta|^2 / 2,

where Z_k is the mean of the colour weight w over the source's galaxies at a knot, and

    a_k = 1 / (1 + sum_c e^f_kc copies_kc),    r_kc = a_k e^f_kc.

The Gaussian process f and the coefficients of w are linear in theta, whose prior is standard
normal. T < 1 makes the target count as fewer galaxies than it has, because the copies are rough.
Good copies could stand in for real galaxies too, so n_k prefers the real ones where the source is
complete.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize

from stratlearn_z.base import Floats
from stratlearn_z.density import ColourWeight
from stratlearn_z.recipes.adaptive._params import PopulationParams

CELL = 0.025  # in log(1 + z), well below the smoothness of f
STEPS = 80  # of L-BFGS; twice as many change no score
SHORT_CUT = 4  # cells: after so short a cut, fitting again would change nothing
TOLERANCE = 0.5  # in log likelihood: one standard deviation


class PopulationFit(NamedTuple):
    coefficients: Floats  # of w
    source_share: Floats  # a / Z, of shape (k,)
    ratio: Floats  # r, of shape (k, c)


@dataclass(frozen=True, kw_only=True)
class Mixture:
    params: PopulationParams
    knots: Floats
    colour_weight: ColourWeight
    near: Floats  # (j, k): see `nearness`
    gap: Floats  # (j,): see `source_gap`
    odds: Floats  # (j,): exp(d)
    mass: Floats  # (j, c): of q(z | x)
    features: Floats  # (features, j): of the colour weight
    averaging: Floats  # (i, k): takes the mean over the source's galaxies at each knot
    copy_features: Floats  # (features, i)
    copies: Floats  # (k, c): the moved copies' p(z | m)
    source: Floats  # (k, c): the dimmed copies' p(z | m)

    def fit(self, *, colour_cuts: bool, source_end: int) -> PopulationFit:
        """With the copies cut off where the target ends, but not before the cell `source_end`."""
        fit = self._maximum(colour_cuts)
        beyond = self.mass.shape[1] - max(self._target_end(fit), source_end) - 1
        if beyond <= 0:
            return fit
        if beyond > SHORT_CUT:  # the tail that was cut had its part in the prior
            cut = {name: getattr(self, name)[:, :-beyond] for name in ("mass", "copies", "source")}
            fit = replace(self, **cut).fit(colour_cuts=colour_cuts, source_end=source_end)
        else:
            fit = fit._replace(ratio=fit.ratio[:, :-beyond])
        return fit._replace(ratio=np.pad(fit.ratio, ((0, 0), (0, beyond))))

    @property
    def _tempering(self) -> float:
        return min(self.params.effective_galaxies / len(self.odds), 1)

    def _maximum(self, colour_cuts: bool) -> PopulationFit:
        mean, in_magnitude, in_redshift = self._prior()
        shape, weight = (in_magnitude.shape[1], in_redshift.shape[1]), self.colour_weight
        linear = np.arange(len(self.features)) < weight.centres.shape[1]
        spread = np.where(linear, self.params.colour_slope, self.params.colour_cut * colour_cuts)
        count, tempering = shape[0] * shape[1], self._tempering
        galaxies = self.near.sum(axis=0) + 1e-3
        # The fourth power confines the preference to knots where the source is nearly complete.
        complete = ((1 - self.gap) @ self.near / galaxies) ** 4
        preferred = tempering * self.params.source_prior * galaxies * complete

        def unpacked(theta: Floats) -> tuple[Floats, Floats, Floats]:
            f = mean + in_magnitude @ theta[:count].reshape(shape) @ in_redshift.T
            excess = np.exp(f.clip(-30, 30))
            a = 1 / (1 + (excess * self.copies).sum(axis=1))
            return spread * theta[count:], a, a[:, None] * excess

        def weights(coefficients: Floats, features: Floats) -> tuple[Floats, Floats]:
            """w, and the slopes of its two tanh."""
            sums = (coefficients * [linear, ~linear]).astype(np.float32) @ features
            levelled = np.tanh(sums / weight.bounds[:, None])
            return np.exp(weight.bounds @ levelled), 1 - levelled**2

        def slope(features: Floats, levelling: Floats, pull: Floats) -> Floats:
            """The sum of pull d log w / d coefficients."""
            sums = (pull * levelling).astype(np.float32) @ features.T
            return np.where(linear, sums[0], sums[1])

        def loss(theta: Floats) -> tuple[float, Floats]:
            coefficients, a, r = unpacked(theta)
            w, levelling = weights(coefficients, self.features)
            of_copies, copy_levelling = weights(coefficients, self.copy_features)
            norm, odds = of_copies @ self.averaging, w * self.odds
            source_term = odds * (self.near @ (a / norm).astype(np.float32))
            copy_term = np.einsum("jk,jk->j", self.near, self.mass @ r.T.astype("f4"))
            likelihood = source_term + copy_term
            pull = self.near.T * (tempering / likelihood)
            # The expected counts of target galaxies that are missing, and that are like the source.
            missing, present = r * (pull @ self.mass), a / norm * (pull @ odds)
            by_f = missing - (missing.sum(axis=1) + present + preferred)[:, None] * r * self.copies
            by_w = slope(self.features, levelling, tempering * source_term / likelihood)
            expected = of_copies * (self.averaging @ (present / norm))
            by_w -= slope(self.copy_features, copy_levelling, expected)
            gradient = np.r_[(in_magnitude.T @ by_f @ in_redshift).ravel(), spread * by_w]
            value = tempering * np.log(likelihood).sum(dtype=float) + preferred @ np.log(a)
            return theta @ theta / 2 - value, theta - gradient

        start = np.zeros(count + len(spread))
        best = minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": STEPS})
        coefficients, a, r = unpacked(best.x)
        norm = weight(coefficients, self.copy_features) @ self.averaging
        return PopulationFit(coefficients, a / norm, r)

    def _prior(self) -> tuple[Floats, Floats, Floats]:
        """The mean of f, and roots of its covariance in magnitude and in redshift.

        The mean is log(copies / (copies + source)) and a constant: galaxies are likelier to be
        missing at redshifts where the source has few.
        """
        params, u = self.params, CELL * np.arange(self.mass.shape[1])
        copies, source = (
            gaussian_filter1d(part, 2, mode="nearest") for part in (self.copies, self.source)
        )
        mean = params.log_missing_odds + np.log(copies / (copies + source))
        wiggles = params.wiggle_sigma * _root(u, params.redshift_scale)
        trend = params.trend_sigma * (u - np.average(u, weights=self.copies.sum(axis=0)))
        in_redshift = np.column_stack([wiggles, trend, np.full(len(u), params.level_sigma)])
        return mean, _root(self.knots, params.magnitude_scale), in_redshift

    def _target_end(self, fit: PopulationFit) -> int:
        """The first cell past which the copies are few, and raise the likelihood by less than its
        own noise. A larger tail that the colours cannot rule out is left to the prior."""
        weight = self.colour_weight(fit.coefficients, self.features)
        source_term = weight * self.odds * (self.near @ fit.source_share)
        found = source_term[:, None] + np.cumsum(self.near @ fit.ratio * self.mass, axis=1)
        missing = np.cumsum(fit.ratio * self.copies, axis=1)
        total = self.near @ (1 - missing[:, -1:] + missing)
        likelihood = self._tempering * np.log(found / total).sum(axis=0)
        few = 1 - total.mean(axis=0) < self.params.negligible_tail
        return int(np.argmax(few & (likelihood > likelihood[few].max() - TOLERANCE)))


def _root(x: Floats, scale: float) -> Floats:
    """R, such that R R' is exp(-(x - x')^2 / 2 scale^2) but for its negligible modes."""
    variances, modes = np.linalg.eigh(np.exp(-(((x[:, None] - x) / scale) ** 2) / 2))
    notable = variances > 0.01 * variances.max()
    return modes[:, notable] * np.sqrt(variances[notable])
