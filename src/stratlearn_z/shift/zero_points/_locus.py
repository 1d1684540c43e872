"""The thin locus on which galaxies lie in magnitude and colours, as a mixture of Student's t."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Floats

TAILS = 6.0  # degrees of freedom: stars, blends and failed photometry must not steer the fit
THINNEST = 0.004  # mag; keeps a component from closing on repeated or noiseless values
# Components, over the root of the galaxies per dimension. With more, noise passes for structure.
FINENESS = 0.65
BRIGHTNESS_WEIGHT = 0.15  # in seeding, one magnitude counts as this much of a colour


@dataclass(frozen=True)
class Membership:
    """Arrays of shape (components, galaxies), and `residual` has the dimensions between those."""

    residual: Floats  # W_k (x - mean_k), of unit covariance
    share: Floats  # r_k, the chance that the galaxy belongs to component k
    damping: Floats  # u_k = (TAILS + dimensions) / (TAILS + |residual|^2), small in the tails
    log_density: Floats  # (galaxies,), up to a constant


@dataclass(frozen=True)
class Locus:
    weight: Floats  # (components,)
    mean: Floats  # (components, dimensions)
    whitening: Floats  # W_k: each row is an axis over the width along it, the thinnest first

    @classmethod
    def fit(cls, points: Floats, most: int, rounds: int, rng: np.random.Generator) -> "Locus":
        """By expectation-maximisation, from cells around at `most` so many random galaxies."""
        count = max(min(most, int(FINENESS * np.sqrt(len(points) / points.shape[1]))), 1)
        scaled = points * np.append(BRIGHTNESS_WEIGHT, np.ones(points.shape[1] - 1))
        seeds = scaled[rng.choice(len(points), count, replace=False)]
        nearest = ((seeds**2).sum(axis=1) - 2 * scaled @ seeds.T).argmin(axis=1)
        share = (nearest == np.arange(count)[:, None]).astype(np.float32)
        return cls._of(points, share, share).refitted(points, rounds)

    def refitted(self, points: Floats, rounds: int) -> "Locus":
        locus = self
        for _ in range(rounds):
            member = locus.membership(points)
            locus = self._of(points, member.share, member.share * member.damping)
        return locus

    @property
    def response(self) -> Floats:
        """How all the residuals change with each colour: (components x dimensions, colours)."""
        return np.vstack(list(self.whitening[:, :, 1:]))

    def membership(self, points: Floats) -> Membership:
        count, size = self.mean.shape
        affine = np.dstack([self.whitening, -self.whitening @ self.mean[:, :, None]])
        padded = np.vstack([points.T, np.ones(len(points))], dtype=np.float32)  # twice as fast
        residual = (affine.reshape(-1, size + 1).astype(np.float32) @ padded).reshape(
            count, size, -1
        )
        spread = TAILS + np.einsum("kdn,kdn->kn", residual, residual)
        height = np.log(self.weight) + np.linalg.slogdet(self.whitening)[1]
        log_part = height[:, None].astype(np.float32) - (TAILS + size) / 2 * np.log(spread)
        highest = log_part.max(axis=0)
        part = np.exp(np.maximum(log_part - highest, -20))  # subnormal numbers are slow
        total = part.sum(axis=0)
        return Membership(residual, part / total, (TAILS + size) / spread, highest + np.log(total))

    @classmethod
    def _of(cls, points: Floats, share: Floats, pull: Floats) -> "Locus":
        """Each component also gets one galaxy's worth of the mean scale matrix."""
        counts = share.sum(axis=1) + 1e-6
        mean = pull @ points / (pull.sum(axis=1)[:, None] + 1e-12)
        apart = np.array(points.T, np.float32, order="C") - mean[:, :, None].astype(np.float32)
        scatter = ((apart * pull[:, None]) @ apart.transpose(0, 2, 1)).astype(float)
        scale = (scatter + scatter.sum(axis=0) / len(points)) / (counts + 1)[:, None, None]
        variances, axes = np.linalg.eigh(scale)
        widths = np.sqrt(variances.clip(0) + THINNEST**2)
        return cls(counts / counts.sum(), mean, axes.transpose(0, 2, 1) / widths[:, :, None])
