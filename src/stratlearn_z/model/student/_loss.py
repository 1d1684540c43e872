"""The gradient of the student's loss, written out: JAX takes longer to compile than we to train.

For a galaxy whose teacher puts masses m_j at positions x_j, with mean t and deviation s,

    loss = -sum_j m_j log p(x_j) + (mean(p) - t)^2 / 2 S (s + S) + FLAG_WEIGHT cross-entropy(flag 4)

where p is the student's mixture and S the mean of s over all lessons. The first term alone is
least when p is the teacher's density. The second guards the mean, on which the CRPS and the
tomographic bins depend, and which a faint, far second mode moves at little cost in the first.
"""

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.model.student._lessons import Lessons
from stratlearn_z.model.student._mixture import (
    LARGEST_BASE,
    NARROWEST,
    POWER,
    ROOT_FREEDOM,
    Mixture,
)

FLAG_WEIGHT = 0.3  # the densities matter more, as the support test settles doubtful flags


def moments(lessons: Lessons) -> tuple[Floats, Floats]:
    """The teacher's mean t and deviation s for each galaxy, in nodes."""
    mean = np.einsum("nj,nj->n", lessons.mass, lessons.position)
    square = np.einsum("nj,nj->n", lessons.mass, (lessons.position - mean[:, None]) ** 2)
    return mean, np.sqrt(square + NARROWEST**2)


def output_gradient(
    outputs: Floats, batch: Lessons, centre: float, scale: float, usual_width: float
) -> Floats:
    """d loss / d outputs, of shape (3 curves + 1, galaxies). `usual_width` is S."""
    share, mean, width = mixture = Mixture.of(outputs[:-1], centre, scale)
    by_logit, by_mean, by_log_width = _cross_entropy_gradient(mixture, batch)
    wanted, deviation = moments(batch)
    overall = (share * mean).sum(axis=0)
    pull = share * ((overall - wanted) / (usual_width * (deviation + usual_width)))
    return np.vstack(
        [
            by_logit + pull * (mean - overall),
            scale * (by_mean + pull),
            by_log_width * (1 - (NARROWEST / width) ** 2),
            FLAG_WEIGHT * ((1 + np.tanh(outputs[-1] / 2)) / 2 - batch.outside),
        ]
    )


def _cross_entropy_gradient(mixture: Mixture, batch: Lessons) -> tuple[Floats, Floats, Floats]:
    """By each curve's logit, mean and log width. With r_kj curve k's part of m_j, they are

    share_k - sum_j r_kj,
    -2 POWER sum_j r_kj u_kj / (1 + u_kj^2) / (width_k ROOT_FREEDOM),
    sum_j r_kj (1 - 2 POWER u_kj^2 / (1 + u_kj^2)).
    """
    sharpness = 1 / (ROOT_FREEDOM * mixture.width)
    # These arrays, (curves, points, galaxies), are the largest, so they are worked on in place.
    u = np.ascontiguousarray(batch.position.T) - mixture.mean[:, None]
    u *= sharpness[:, None]
    inverse = u * u
    inverse += 1
    np.reciprocal(inverse.clip(1, LARGEST_BASE, out=inverse), out=inverse)
    part = inverse * inverse
    part *= part
    part *= part
    part *= (mixture.share * sharpness)[:, None]
    part *= np.ascontiguousarray(batch.mass.T) / part.sum(axis=0)
    taken = part.sum(axis=1)
    part *= inverse
    return (
        mixture.share - taken,
        -2 * POWER * sharpness * np.einsum("kjn,kjn->kn", part, u),
        taken - 2 * POWER * (taken - part.sum(axis=1)),
    )
