"""Tell an offset from a selection, by how the two samples differ across each part of the locus.

Within component k, the log of the target's density over the source's has a slope b_k along the
whitened residual. An offset d gives every component the slope W_k d, which is steepest where the
locus is thinnest. A selection gives each component a slope that does not depend on its thinness.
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
TAILS = 4.0  # of the scatter among components: the edge of a colour cut crosses only a few


def fitted_slopes(locus: Locus, pair: Pair) -> tuple[Floats, Floats, float]:
    """The slopes b_k end to end, their covariance from shot noise, and the samples' overlap.

    They come from a logistic regression of which sample each galaxy is in:

        log odds(x) = log odds(brightness) + sum_k r_k (a_k + c_k (u_k - 1) + u_k b_k . residual_k).

    The free a_k and c_k let each component be more common, and wider, in either sample. The
    overlap is 1 if colours say nothing of a galaxy's sample, and 0 if they always give it away.
    """
    member, known = locus.membership(pair.points), pair.log_odds
    pull = member.share * member.damping
    slopes = slice(locus.mean.size)
    design = np.vstack([*(member.residual * pull[:, None]), member.share, pull - member.share])
    ridge, found = np.full(len(design), HEIGHT_RIDGE), np.zeros(len(design))
    ridge[slopes] = SLOPE_RIDGE
    for _ in range(NEWTON_ROUNDS):
        chance = expit(known + found.astype(np.float32) @ design)
        scaled = design * np.sqrt(chance * (1 - chance) + 1e-9, dtype=np.float32)
        information = (scaled @ scaled.T).astype(float) + np.diag(ridge)
        gradient = design @ (pair.in_target - chance).astype(np.float32) - ridge * found
        step = np.linalg.solve(information, gradient)
        found += step
        if step @ gradient < 0.2 * len(found):
            break
    # The slopes' ridge is taken out again, or it would pass for evidence of no offset.
    loosened = information.copy()
    loosened[slopes, slopes] -= (SLOPE_RIDGE - FAINT_RIDGE) * np.eye(locus.mean.size)
    covariance = np.linalg.inv(loosened)
    overlap = (chance @ (1 - chance)) / (expit(known) @ expit(-known))
    return (covariance @ information @ found)[slopes], covariance[slopes, slopes], float(overlap)


def common_offset(locus: Locus, slopes: Floats, noise: Floats) -> tuple[Floats, Floats, float]:
    """The offset d in colour that best explains the slopes, its covariance, and the misfit.

    This is generalised least squares for b = W d + e. The covariance of e is the shot `noise`
    plus the `_causes`, whose variances are fitted by restricted maximum likelihood. The misfit is
    the typical slope that they explain along the thinner half of a component's axes.
    """
    (count, size), response = locus.mean.shape, locus.response
    local, shared, variances = _causes(locus)
    roughness = np.ones(count)  # each component's own factor on the local causes
    for _ in range(VARIANCE_ROUNDS):
        causes = np.array([*(local * roughness.repeat(size)), shared])
        excess = np.tensordot(variances, causes, 1)
        inverse = np.linalg.inv(noise + excess)
        weighted = inverse @ response
        covariance = np.linalg.inv(response.T @ weighted)
        projector = inverse - weighted @ covariance @ weighted.T
        left = projector @ slopes
        # At the maximum, each cause explains as much of what is left as it is expected to.
        surplus = np.array([np.outer(left, left), projector])
        seen, expected = np.tensordot(surplus, causes, ((1, 2), (1, 2)))
        own = (surplus * (excess - variances[-1] * shared)).reshape(2, count, -1).sum(axis=2)
        variances = variances * (seen + 1e-12) / (expected + 1e-12)
        roughness = (roughness * own[0] + TAILS) / (own[1] + TAILS)
    thin = np.diag(excess).reshape(count, size)[:, : size // 2].mean(axis=1)
    informed = 1 / np.diag(noise).reshape(count, size).mean(axis=1)
    misfit = np.exp(np.average(np.log(thin + 1e-4), weights=informed) / 2)
    return covariance @ weighted.T @ slopes, covariance, float(misfit)


def _causes(locus: Locus) -> tuple[Floats, Floats, Floats]:
    """What else gives slopes: covariances within components, one across them, and first guesses
    of the variances that multiply those."""
    size = locus.mean.shape[1]
    per_magnitude = np.linalg.inv(locus.whitening).transpose(0, 2, 1)  # slope of a unit gradient
    local = [
        per_magnitude[:, :, 1:],  # a selection by colour
        per_magnitude[:, :, :1],  # a selection by brightness
        np.broadcast_to(np.eye(size), per_magnitude.shape),  # by redshift: walls and voids too
        locus.whitening[:, :, 1:] @ np.diff(np.eye(size), axis=0),  # colour terms and apertures
    ]
    within = [block_diag(*(root @ root.transpose(0, 2, 1))) for root in local]
    across = np.vstack(list(per_magnitude))  # a selection with one gradient everywhere
    return np.array(within), across @ across.T, np.array([1.0, 0.1, 0.01, 1e-5, 1.0])
