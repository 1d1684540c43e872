"""Tell an offset from a selection, by how the two samples differ across each part of the locus.

Within component k, the log of the target's density over the source's has a slope b_k along the
whitened residual. An offset d gives every component the slope W_k d, which is steepest where the
locus is thinnest, and leaves its height a_k at 0. A selection gives slopes that do not depend on
the locus's width, and makes the heights differ from one component to the next.
"""

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit

from stratlearn_z.base import Floats
from stratlearn_z.shift.zero_points._locus import Locus
from stratlearn_z.shift.zero_points._pair import Pair

# Precisions of weak priors. They keep the regression finite where one sample has no galaxies.
HEIGHT_RIDGE, SLOPE_RIDGE, FAINT_RIDGE = 0.25, 1.0, 0.02
NEWTON_ROUNDS, VARIANCE_ROUNDS = 5, 15
# Neighbouring components share much of a selection by redshift, so it averages away more slowly
# than if each had its own. At this misfit, that doubles the variance (benchmarks/zero_points.py).
DOUBLING = 0.15
TAILS = 4.0  # of the scatter among components: the edge of a colour cut crosses only a few

LENGTHS = (1.5, 0.5)  # mag; over which a smooth selection changes, in brightness and in colour
# A selection is never ruled out, however well an offset explains the data: on a straight locus,
# the two are the same. These are its least deviations in log odds: a magnitude, and smooth.
GRADIENT, LEAST_SMOOTH = 3.0, 0.3


def fitted_slopes(locus: Locus, pair: Pair) -> tuple[Floats, Floats, float]:
    """The components' (b_k, a_k) end to end, their covariance from shot noise, and the overlap.

    They come from a logistic regression of which sample each galaxy is in:

        log odds(x) = log odds(brightness) + sum_k r_k (a_k + c_k (u_k - 1) + u_k b_k . residual_k).

    The free a_k and c_k let each component be more common, and wider, in either sample. The
    overlap is 1 if colours say nothing of a galaxy's sample, and 0 if they always give it away.
    """
    member, known = locus.membership(pair.points), pair.log_odds
    residual, share, pull = member.residual, member.share, member.pull
    design = np.vstack([*(residual * pull[:, None]), share, pull - share])
    ridge, found = np.full(len(design), HEIGHT_RIDGE), np.zeros(len(design))
    ridge[: locus.mean.size] = SLOPE_RIDGE
    for _ in range(NEWTON_ROUNDS):
        chance = expit(known + found.astype(np.float32) @ design)
        scaled = design * np.sqrt(chance * (1 - chance) + 1e-9, dtype=np.float32)
        information = (scaled @ scaled.T).astype(float) + np.diag(ridge)
        gradient = design @ (pair.in_target - chance).astype(np.float32) - ridge * found
        step = np.linalg.solve(information, gradient)
        found += step
        if step @ gradient < 0.2 * len(found):
            break
    # The ridge is taken out again, or it would pass for evidence of no offset.
    covariance = np.linalg.inv(information - np.diag(ridge - FAINT_RIDGE))
    order = np.arange(locus.mean.size).reshape(locus.mean.shape)
    wanted = np.column_stack([order, order.size + np.arange(len(order))]).ravel()
    overlap = float((chance @ (1 - chance)) / (expit(known) @ expit(-known)))
    return (covariance @ information @ found)[wanted], covariance[np.ix_(wanted, wanted)], overlap


def common_offset(locus: Locus, slopes: Floats, noise: Floats) -> tuple[Floats, Floats, float]:
    """The offset d in colour that best explains the slopes, its covariance, and the misfit.

    This is generalised least squares for (b_k, a_k) = (W_k d, 0) + e_k. The covariance of e is the
    shot `noise` plus a `_selection`'s, whose variances are fitted by restricted maximum
    likelihood. The misfit is the typical slope that a component has of its own, along the thinner
    half of its axes. It widens the covariance by 1 + (misfit / DOUBLING)^2.
    """
    count, size = locus.mean.shape
    each_alone, smooth, assumed, variances = _selection(locus)
    response = np.vstack(list(np.pad(locus.whitening[:, :, 1:], ((0, 0), (0, 1), (0, 0)))))
    roughness = np.ones(count)
    for _ in range(VARIANCE_ROUNDS):
        causes = np.array([*(each_alone * roughness.repeat(size + 1)), smooth])
        local = np.tensordot(variances[:-1], causes[:-1], 1)
        inverse = np.linalg.inv(noise + assumed + local + variances[-1] * causes[-1])
        weighted = inverse @ response
        covariance = np.linalg.inv(response.T @ weighted)
        projector = inverse - weighted @ covariance @ weighted.T
        left = projector @ slopes
        # At the maximum, each cause explains as much of what is left as it is expected to.
        surplus = np.array([np.outer(left, left), projector])
        seen, expected = np.tensordot(surplus, causes, ((1, 2), (1, 2)))
        own = (surplus * local).reshape(2, count, -1).sum(axis=2)
        variances = variances * (seen + 1e-12) / (expected + 1e-12)
        roughness = (roughness * own[0] + TAILS) / (own[1] + TAILS)
    thin = np.diag(local).reshape(count, -1)[:, : size // 2].mean(axis=1)
    informed = 1 / np.diag(noise).reshape(count, -1).mean(axis=1)
    misfit = np.exp(np.average(np.log(thin + 1e-4), weights=informed) / 2)
    offset = covariance @ weighted.T @ slopes
    return offset, covariance * (1 + (misfit / DOUBLING) ** 2), float(misfit)


def _selection(locus: Locus) -> tuple[Floats, Floats, Floats, Floats]:
    """Covariances of the (slopes, height) that the components may show without any offset.

    The first are those of the causes that act on each component alone, and the second that of a
    Gaussian process in the log odds, all for a unit variance. The third is always assumed. Last
    come the variances of the first two, to start a fit from.
    """
    count, size = locus.mean.shape
    # From the gradient and the value of the log odds at each mean, to the slopes and height.
    root = np.array([block_diag(np.linalg.inv(matrix).T, 1) for matrix in locus.whitening])
    axes = np.broadcast_to(np.eye(size + 1), root.shape)
    by_band = locus.whitening[:, :, 1:] @ np.diff(np.eye(size), axis=0)
    causes = [
        (root[:, :, 1:-1], 1.0),  # a cut in colour
        (root[:, :, :1], 0.1),  # a cut in brightness
        (axes[:, :, :-1], 0.01),  # a selection by redshift, and walls and voids
        (axes[:, :, -1:], 0.1),  # the same, in the heights
        (np.pad(by_band, ((0, 0), (0, 1), (0, 0))), 1e-5),  # colour terms and apertures
    ]
    local = [block_diag(*(effect @ effect.transpose(0, 2, 1))) for effect, _ in causes]
    linear = np.tile(np.eye(size + 1), (count, 1, 1))
    linear[:, -1, :-1] = locus.mean - locus.weight @ locus.mean
    everywhere = block_diag(*root)
    plane = everywhere @ np.vstack(list(linear))
    smooth = everywhere @ _process(locus.mean) @ everywhere.T
    assumed = GRADIENT**2 * plane @ plane.T + LEAST_SMOOTH**2 * smooth
    return np.array(local), smooth, assumed, np.array([*(variance for _, variance in causes), 0.3])


def _process(points: Floats) -> Floats:
    """The covariance of (gradient, value) at the points, for the kernel k = exp(-|x - y|^2 / 2).

    With u = x - y in units of LENGTHS, that of two gradients is k (I - u u^T), and that of the
    gradient at x with the value at y is -k u.
    """
    count, size = points.shape
    scale = np.array([1 / LENGTHS[0], *[1 / LENGTHS[1]] * (size - 1)])
    apart, ones = (points[:, None] - points) * scale, np.ones((count, count, 1))
    blocks = (
        np.dstack([-apart * scale, ones])[..., None] * np.dstack([apart * scale, ones])[:, :, None]
    )
    blocks += np.diag(np.append(scale**2, 0))
    blocks *= np.exp(-(apart**2).sum(axis=2) / 2)[:, :, None, None]
    return blocks.transpose(0, 2, 1, 3).reshape(count * (size + 1), -1)
