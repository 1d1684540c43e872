"""The thin locus on which galaxies lie in magnitude and colours, as a mixture of Student's t."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Floats

TAILS = 6.0  # degrees of freedom: stars, blends and failed photometry must not steer the fit
THINNEST = 0.004  # mag; keeps a component from closing on repeated or noiseless values
# Components, over the root of the galaxies per dimension. With more, noise passes for structure.
FINENESS = 0.8
SEED_WIDTHS = (0.3, 0.05)  # of the first components, in brightness and in each colour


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
        """By expectation-maximisation, from at `most` so many galaxies drawn at random."""
        count = max(min(most, int(FINENESS * np.sqrt(len(points) / points.shape[1]))), 1)
        seeds = points[rng.choice(len(points), count, replace=False)]
        whitening = np.diag([1 / SEED_WIDTHS[0], *[1 / SEED_WIDTHS[1]] * (points.shape[1] - 1)])
        first = cls(np.full(count, 1 / count), seeds, np.array([whitening] * count))
        return first.refitted(points, rounds)

    def refitted(self, points: Floats, rounds: int) -> "Locus":
        locus = self
        for _ in range(rounds):
            locus = locus._improved(points)
        return locus

    @property
    def response(self) -> Floats:
        """How all the residuals change with each colour: (components x dimensions, colours)."""
        return np.vstack(list(self.whitening[:, :, 1:]))

    def membership(self, points: Floats) -> Membership:
        count, size = self.mean.shape
        affine = np.dstack([self.whitening, -self.whitening @ self.mean[:, :, None]])
        residual = affine.reshape(-1, size + 1).astype(np.float32) @ _padded(points)
        residual = residual.reshape(count, size, -1)
        spread = TAILS + np.einsum("kdn,kdn->kn", residual, residual)
        height = np.log(self.weight) + np.linalg.slogdet(self.whitening)[1]
        log_part = height[:, None].astype(np.float32) - (TAILS + size) / 2 * np.log(spread)
        highest = log_part.max(axis=0)
        part = np.exp(np.maximum(log_part - highest, -20))  # subnormal numbers are slow
        total = part.sum(axis=0)
        return Membership(residual, part / total, (TAILS + size) / spread, highest + np.log(total))

    def _improved(self, points: Floats) -> "Locus":
        """One round. Each component also gets one galaxy's worth of the mean scale matrix."""
        member, centre = self.membership(points), points.mean(axis=0)
        pull, counts = member.share * member.damping, member.share.sum(axis=1, dtype=float)
        # All the moments about the old means come from one product of matrices.
        weighted = (member.residual * pull[:, None]).reshape(self.mean.size, -1)
        whitened = (weighted @ _padded(points - centre).T).reshape(*self.mean.shape, -1)
        moments = np.linalg.solve(self.whitening, whitened)
        first = moments[:, :, -1]
        mean = self.mean + first / pull.sum(axis=1)[:, None]
        scatter = moments[:, :, :-1] - first[:, :, None] * (mean - centre)[:, None]
        scale = (scatter + scatter.sum(axis=0) / len(points)) / (counts + 1)[:, None, None]
        variances, axes = np.linalg.eigh(scale)
        widths = np.sqrt(variances.clip(0) + THINNEST**2)
        return Locus(counts / counts.sum(), mean, axes.transpose(0, 2, 1) / widths[:, :, None])


def _padded(points: Floats) -> Floats:
    """As columns, above a row of ones. Single precision is twice as fast."""
    return np.vstack([points.T, np.ones(len(points))], dtype=np.float32)
