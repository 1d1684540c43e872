"""The thin locus on which galaxies lie in magnitude and colours, as a mixture of Student's t.

Laying two samples' loci on each other finds offsets wider than they are, which no local fit feels.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import chi2

from stratlearn_z.base import Floats
from stratlearn_z.catalog import Photometry
from stratlearn_z.shift._features import magnitude_and_colours
from stratlearn_z.shift.zero_points._pair import Pair

TAILS = 6.0  # degrees of freedom: stars, blends and failed photometry must not steer the fit
THINNEST = 0.004  # mag; keeps a component from closing on repeated or noiseless values
# Components, over the root of the galaxies per dimension. With more, noise passes for structure.
FINENESS = 0.8
SEED_WIDTHS = (0.3, 0.05)  # of the first components, in brightness and in each colour

ROUGH_COMPONENTS, FIT_ROUNDS = 10, 10  # of the loci in the rough search
PROBES = 300  # galaxies of each sample that are laid on the other's locus
TRIAL_ROUNDS, FINAL_ROUNDS = 3, 12
OVERSHOOT = 1.5  # the plain step falls short, since each galaxy joins the component nearest to it

# The quick test uses this share of the galaxies, the brightest, and needs so many of each sample.
SCREEN_SHARE, FEWEST_TO_SCREEN, SCREEN_COMPONENTS, SCREEN_ROUNDS = 0.6, 500, 16, 5
# Parts of one catalogue pass these. Offsets of 0.015 mag fail them if the full fit finds them.
SCREEN_CHANCE, SCREEN_EXPLAINED = 0.02, 0.02


@dataclass(frozen=True)
class Membership:
    """Arrays of shape (components, galaxies), and `residual` has the dimensions between those."""

    residual: Floats  # W_k (x - mean_k), of unit covariance
    share: Floats  # r_k, the chance that the galaxy belongs to component k
    pull: Floats  # r_k u_k; u_k = (TAILS + dimensions) / (TAILS + |residual|^2) damps the tails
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
        locus = cls(np.full(count, 1 / count), seeds, np.array([whitening] * count))
        for _ in range(rounds):
            locus = locus.improved(points)
        return locus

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
        share, log_density = part / part.sum(axis=0), highest + np.log(part.sum(axis=0))
        return Membership(residual, share, share * ((TAILS + size) / spread), log_density)

    def improved(self, points: Floats) -> "Locus":
        """One round. Each component also gets one galaxy's worth of the mean scale matrix."""
        member, centre = self.membership(points), points.mean(axis=0)
        pull, counts = member.pull, member.share.sum(axis=1, dtype=float)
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


def rough_offsets(pair: Pair, guesses: list[Floats], rng: np.random.Generator) -> Floats:
    """The offsets in colour that lay each sample best on the other's locus.

    The components' weights are free, and both directions count: a selection can bring one sample
    closer to the other, but only an offset brings both. The search starts from no offsets, from
    the difference of the medians or from one of the `guesses`, whichever does best.
    """
    samples = pair[~pair.in_target].points, pair[pair.in_target].points
    loci = [Locus.fit(points, ROUGH_COMPONENTS, FIT_ROUNDS, rng) for points in samples]
    probes = [points[:PROBES] for points in samples]
    medians = (np.median(samples[1], axis=0) - np.median(samples[0], axis=0))[1:]
    trials = [_climbed(loci, probes, at, TRIAL_ROUNDS) for at in (0 * medians, medians, *guesses)]
    return _climbed(loci, probes, max(trials, key=lambda trial: trial[0])[1], FINAL_ROUNDS)[1]


def _climbed(
    loci: list[Locus], probes: list[Floats], colours: Floats, rounds: int
) -> tuple[float, Floats]:
    """The mean log likelihood and the offsets, after some rounds of expectation-maximisation."""
    loci, height = list(loci), 0.0
    for _ in range(rounds):
        height, slope, curvature = 0.0, np.zeros(len(colours)), np.zeros((len(colours),) * 2)
        for side, sign in enumerate((1, -1)):
            member = loci[side].membership(probes[1 - side] - sign * np.append(0, colours))
            # How all the residuals change with each colour: (components x dimensions, colours).
            response, pull = np.vstack(list(loci[side].whitening[:, :, 1:])), member.pull
            slope += sign * np.einsum("kdn,kn->kd", member.residual, pull).ravel() @ response
            curvature += response.T * pull.sum(axis=1).repeat(len(colours) + 1) @ response
            loci[side] = replace(loci[side], weight=member.share.mean(axis=1) + 1e-3)
            height += float(member.log_density.mean())
        colours = colours + OVERSHOOT * np.linalg.solve(curvature, slope)
    return height, colours


def plainly_alike(first: Photometry, second: Photometry, ref_index: int) -> bool:
    """A quick test, which errs toward False, that two samples' colours show no offset.

    Which sample a galaxy is in is regressed on its shares r_k of a rough locus, which a selection
    changes, and on the slopes of the log density along the colours, which an offset changes.
    """
    own = [magnitude_and_colours(sample.magnitude, ref_index) for sample in (first, second)]
    points, in_second = np.vstack(own), np.repeat([0.0, 1.0], list(map(len, own)))
    rows = np.flatnonzero(np.isfinite(points).all(axis=1))
    rows = rows[np.argsort(points[rows, 0])[: int(SCREEN_SHARE * len(rows))]]
    points, in_second = points[rows], in_second[rows]
    if min(in_second.sum(), (1 - in_second).sum()) < FEWEST_TO_SCREEN:
        return False
    locus = Locus.fit(points, SCREEN_COMPONENTS, SCREEN_ROUNDS, np.random.default_rng(0))
    member = locus.membership(points)
    slopes = np.einsum(
        "kdc,kdn->cn", locus.whitening[:, :, 1:], member.residual * member.pull[:, None]
    )

    def explained(design: Floats) -> float:
        return (np.linalg.lstsq(design.T, in_second)[0] @ design).var() / in_second.var()

    by_both = explained(np.vstack([member.share, slopes]))
    chance = chi2.sf(len(rows) * (by_both - explained(member.share)), len(slopes))
    return bool(chance > SCREEN_CHANCE and by_both < SCREEN_EXPLAINED)
