"""One bin's n(z): the stack of its densities, corrected by the source's weighted residuals."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.sparse import csr_array
from scipy.special import softmax

from stratlearn_z.base._arrays import Floats
from stratlearn_z.base._errors import warn
from stratlearn_z.base._threads import blocks
from stratlearn_z.density._grid import Grid
from stratlearn_z.model._records import SourceRecord
from stratlearn_z.shift._support import POOR_OVERLAP
from stratlearn_z.tomography._bins import BinSums

# The densities already correct most of the shift, so the residuals need only mild weights.
WEIGHT_POWER = 0.5
PRIOR_GALAXIES = 5  # that find the stack right, and steady a bin with few source galaxies
# Galaxies outside the support may all be wrong together, by this part of their own widths.
EXTRAPOLATION = 0.5
THIN_BIN = 30  # below this, the residuals' scatter is itself uncertain by over 13%
BOOTSTRAP_VALUES = 4_000_000  # 32 MB of draws at a time


@dataclass(frozen=True)
class BinEstimate:
    density: Floats
    realisations: Floats
    zmean_err: float
    effective_source: float


def estimate_bin(
    grid: Grid, sums: BinSums, source: SourceRecord, membership: Floats, n_samples: int,
    rng: np.random.Generator,
) -> BinEstimate:  # fmt: skip
    """`membership` is how far each source galaxy belongs to the bin: m, from 0 to 1.

    With w its weight toward the target and r = z - zmean its out-of-fold residual, the bin's mean
    is the stack's plus n / (n + PRIOR_GALAXIES) * sum(m v r) / sum(m v). Here v = w^WEIGHT_POWER,
    and n is the effective number of members under v.
    """
    stack = grid.closed(sums.density[None])
    if sums.count == 0:
        return BinEstimate(stack[0], stack.repeat(n_samples, axis=0), np.nan, 0.0)
    member = membership > 0
    z, part = np.clip(source.redshift[member], grid.zmin, grid.zmax), membership[member]
    residual, odds = z - source.zmean[member], source.weight[member]
    weight, mild = part * odds, part * odds**WEIGHT_POWER
    effective, mild_count = (_effective_members(w, part) for w in (odds, odds**WEIGHT_POWER))
    trust = mild_count / (mild_count + PRIOR_GALAXIES)
    mean = sums.zmean / sums.count + trust * (residual @ mild) / (mild.sum() or 1)

    # Each galaxy's pull on the mean, at full weight: its errors then also cover the milder weights.
    share = weight / (weight.sum() or 1)
    pull = share * (residual - residual @ share)
    width = np.sqrt(sums.variance / sums.count)
    other_errors = np.linalg.norm(
        [
            grid.moments(stack)[1][0] / np.sqrt(sums.count),  # the target's sampling noise
            width * PRIOR_GALAXIES / (effective + PRIOR_GALAXIES) / np.sqrt(1 + effective),
            EXTRAPOLATION * sums.outside_zstd / sums.count,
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
        return tilted(grid, shapes, mean + draw @ pull + rng.normal(0, other_errors, len(draw)))

    parts = blocks(n_samples, 1 + BOOTSTRAP_VALUES // (len(z) + grid.size))
    return BinEstimate(
        density=tilted(grid, stack, np.array([mean]))[0],
        realisations=np.vstack([realised(rows) for rows in parts]),
        zmean_err=float(np.hypot(np.linalg.norm(pull), other_errors)),
        effective_source=effective,
    )


def warn_if_thin(index: int, sums: BinSums, estimate: BinEstimate) -> None:
    if sums.count == 0:
        warn(f"Bin {index} holds no galaxy, so its n(z) is flat and its mean NaN. Check the bins.")
    elif estimate.effective_source < THIN_BIN or sums.outside > POOR_OVERLAP * sums.count:
        warn(
            f"The source hardly covers bin {index}: it counts as {estimate.effective_source:.0f} "
            f"galaxies there, and {sums.outside / sums.count:.0%} of the bin has flag 4. The mean "
            f"is uncertain by {estimate.zmean_err:.2g}. Use wider bins, or a deeper source."
        )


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
    """(sum m w)^2 / sum m w^2, so that many doubtful members count as the few they stand for."""
    return float((membership @ weight) ** 2 / (membership @ weight**2 or 1))


def _nodes_of(grid: Grid, z: Floats) -> csr_array:
    """A row per galaxy, holding unit area at its nearest node."""
    node = np.rint((z - grid.zmin) / grid.step).astype(int)
    return csr_array(
        (np.full(len(z), 1 / grid.step), (np.arange(len(z)), node)), (len(z), grid.size)
    )
