"""One bin's n(z): the stack of its densities, corrected by the source's weighted residuals."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.sparse import csr_array
from scipy.special import softmax

from stratlearn_z._errors import warn
from stratlearn_z.base import Floats, blocks
from stratlearn_z.density import Grid
from stratlearn_z.model import Probe, SourceRecord
from stratlearn_z.shift import POOR_OVERLAP
from stratlearn_z.tomography._bins import BinSums
from stratlearn_z.tomography._systematics import TERMS, UNTRUSTED_SHIFT, Systematics

# The densities already correct most of the shift, so the residuals need only mild weights.
WEIGHT_POWER = 0.5
PRIOR_GALAXIES = 5  # that find the stack right, and steady a bin with few source galaxies
EVIDENT = 2.0  # past this many of its errors, a correction counts however incomplete the source
THIN_BIN = 30  # below this, the residuals' scatter is itself uncertain by over 13%
BOOTSTRAP_VALUES = 4_000_000  # 32 MB of draws at a time


@dataclass(frozen=True)
class BinEstimate:
    density: Floats
    realisations: Floats
    own_error: float  # of the mean, independent of every other bin's
    shared_errors: Floats  # see Systematics
    effective_source: float
    doubt: str = ""  # why the mean cannot be trusted, if so

    @property
    def zmean_err(self) -> float:
        return float(np.hypot(self.own_error, np.linalg.norm(self.shared_errors)))


def estimate_bin(
    grid: Grid, sums: BinSums, source: SourceRecord, membership: Floats, deviates: Floats,
    rng: np.random.Generator, probe: Probe | None = None, probed: Floats | None = None,
) -> BinEstimate:  # fmt: skip
    """`membership` is how far each source galaxy belongs to the bin: m, as in `membership`.

    With w its weight toward the target and r = z - zmean its out-of-fold residual, the bin's mean
    is the stack's plus n / (n + PRIOR_GALAXIES) * sum(m v r) / sum(m v). Here v = w^WEIGHT_POWER,
    and n is the effective number of members under v. That correction fades as the source grows
    incomplete, unless it is evident. `probed` is the probe's membership. `deviates` (realisations,
    TERMS) are standard normal, and must be the same for all bins.
    """
    stack, n_samples = grid.closed(sums.density[None]), len(deviates)
    if sums.weight == 0:
        return BinEstimate(
            stack[0], stack.repeat(n_samples, axis=0), np.nan, np.zeros(TERMS), 0.0, "it is empty"
        )
    member = membership > 0
    z, part = np.clip(source.redshift[member], grid.zmin, grid.zmax), membership[member]
    residual, odds = z - source.zmean[member], source.weight[member]
    weight, mild = part * odds, part * odds**WEIGHT_POWER
    effective, mild_count = (_effective_members(w, part) for w in (odds, odds**WEIGHT_POWER))
    systematics = Systematics.of(sums, source, membership * source.weight, probe, probed)
    correction = mild_count / (mild_count + PRIOR_GALAXIES) * (residual @ mild) / (mild.sum() or 1)

    # Each galaxy's pull on the mean, at full weight: its errors then also cover the milder weights.
    share = weight / (weight.sum() or 1)
    pull = share * (residual - residual @ share)
    evident = 1 - EVIDENT**2 * (pull @ pull) / (correction**2 + 1e-300)
    mean = sums.zmean / sums.weight + max(systematics.residual_trust, float(evident)) * correction
    width = np.sqrt(sums.variance / sums.weight)
    other_errors = np.linalg.norm(
        [
            grid.moments(stack)[1][0] / np.sqrt(sums.effective_count),  # the target's own noise
            width * PRIOR_GALAXIES / (effective + PRIOR_GALAXIES) / np.sqrt(1 + effective),
        ]
    )

    kernels, bandwidth = _nodes_of(grid, z), max(1.0, 0.3 * width / grid.step)

    def smooth_source(shares: Floats) -> Floats:
        histogram = gaussian_filter1d(shares @ kernels, bandwidth, mode="mirror")
        return effective * histogram + PRIOR_GALAXIES * stack + 1e-12

    def realised(rows: slice) -> Floats:
        # The Bayesian bootstrap: the same draw moves the shape and the mean.
        draw = rng.exponential(size=(rows.stop - rows.start, len(z)))
        shapes = stack * smooth_source(draw * share) / smooth_source(share[None])
        error = draw @ pull + rng.normal(0, other_errors, len(draw))
        return tilted(grid, shapes, mean + error + deviates[rows] @ systematics.shared)

    parts = blocks(n_samples, 1 + BOOTSTRAP_VALUES // (len(z) + grid.size))
    return BinEstimate(
        density=tilted(grid, stack, np.array([mean]))[0],
        realisations=np.vstack([realised(rows) for rows in parts]),
        own_error=float(np.hypot(np.linalg.norm(pull), other_errors)),
        shared_errors=systematics.shared,
        effective_source=effective,
        doubt=_doubt(sums, effective, systematics.shift),
    )


def covariance(bins: list[BinEstimate]) -> Floats:
    """Of the bins' means: diag(own^2) + S S', where each row of S holds a bin's shared errors."""
    shared = np.array([own.shared_errors for own in bins])
    return np.diag([own.own_error**2 for own in bins]) + shared @ shared.T


def warn_if_untrusted(index: int, sums: BinSums, estimate: BinEstimate) -> None:
    if sums.weight == 0:
        warn(
            f"Bin {index} holds no galaxy, or none with any weight, so its n(z) is flat and its "
            "mean NaN. Check the bins."
        )
    elif estimate.doubt:
        warn(
            f"The source hardly covers bin {index}: {estimate.doubt}. The mean is uncertain by "
            f"{estimate.zmean_err:.2g} or more. Use wider bins, or a deeper source."
        )


def _doubt(sums: BinSums, effective: float, shift: float | None) -> str:
    if effective < THIN_BIN:
        return f"it counts as {effective:.0f} galaxies there"
    if shift is None and sums.outside > POOR_OVERLAP * sums.weight:
        return f"{sums.outside / sums.weight:.0%} of the bin has flag 4"
    if shift is not None and shift > UNTRUSTED_SHIFT * (1 + sums.zmean / sums.weight):
        return f"redshifted copies move its galaxies by {shift:.2g}"
    return ""


def tilted(grid: Grid, density: Floats, means: Floats) -> Floats:
    """Each row times exp(slope z), with the slope that gives it the wanted mean.

    Of all densities with that mean, this is the closest to the row in relative entropy.
    """
    log_density = np.log(np.maximum(density[:, 1:-1], 1e-30))
    nodes = grid.nodes[1:-1]
    low, high = np.full((2, len(density), 1), [[[-1 / grid.step]], [[1 / grid.step]]])
    for _ in range(40):
        slope = (low + high) / 2
        mass = softmax(log_density + slope * nodes, axis=1)
        short = (mass @ nodes < means)[:, None]
        low, high = np.where(short, slope, low), np.where(short, high, slope)
    return np.pad(mass, ((0, 0), (1, 1))) / grid.step


def _effective_members(weight: Floats, membership: Floats) -> float:
    """(sum m w)^2 / sum m max(m, 1) w^2: doubtful members count as the few they stand for."""
    squares = membership * np.maximum(membership, 1) @ weight**2
    return float((membership @ weight) ** 2 / (squares or 1))


def _nodes_of(grid: Grid, z: Floats) -> csr_array:
    """A row per galaxy, holding unit area at its nearest node."""
    node = np.rint((z - grid.zmin) / grid.step).astype(int)
    return csr_array(
        (np.full(len(z), 1 / grid.step), (np.arange(len(z)), node)), (len(z), grid.size)
    )
