"""The teacher's answers in a compact form, and the student's loss on them."""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.density import Layers, outputs_of
from stratlearn_z.model import Curves

POINTS = 28  # that stand for a density
EVEN_PART = 0.4  # keeps a run under an eighth of the grid, so that none joins two far modes
FLAG_WEIGHT = 0.3  # the densities matter more


class Lessons(NamedTuple):
    x: Floats  # (galaxies, inputs)
    position: Floats  # (galaxies, POINTS), in nodes
    mass: Floats  # at each position; a galaxy's sum to 1
    mean: Floats  # (galaxies,) of the teacher's density, in nodes
    deviation: Floats
    outside: Floats  # 1 where the answer rests on the copies, which earns flag 4; else 0


def student_loss(
    xp: ModuleType, net: Layers, batch: Lessons, centre: float, scale: float, width: float
) -> Floats:
    """-sum_j m_j log p(x_j) + (mean(p) - t)^2 / 2 S (s + S) + FLAG_WEIGHT cross-entropy(flag 4).

    The teacher has masses m_j at x_j, mean t and deviation s; S is the usual s, `width`. The first
    term alone is least when the student's p is the teacher's density. The second guards the mean,
    on which the bins depend, and which a faint, far mode moves at little cost in the first.
    """
    outputs = outputs_of(net, batch.x, xp).T
    curves = Curves.of(outputs[:-1], centre, scale, xp)
    entropy = -(batch.mass.T * xp.log(curves.at(batch.position.T, xp))).sum(axis=0)
    miss = (curves.share * curves.mean).sum(axis=0) - batch.mean
    flag = xp.logaddexp(0, outputs[-1]) - batch.outside * outputs[-1]
    return (entropy + miss**2 / (2 * width * (batch.deviation + width)) + FLAG_WEIGHT * flag).mean()


def as_points(density: Floats) -> tuple[Floats, Floats]:
    """Positions and masses, (galaxies, POINTS), that stand for densities (galaxies, nodes).

    The nodes are cut into runs with equal sums of sqrt(p) + a constant, so faint second modes get
    their own points. Each run becomes its mass at its centre of mass, which keeps the mean exactly.
    """
    rows, size = density.shape
    root = np.sqrt(density)
    root += EVEN_PART * root.mean(axis=1, keepdims=True)
    running = np.cumsum(root, axis=1)
    run = ((running - root / 2) * (POINTS / running[:, -1:])).astype(np.intp).clip(0, POINTS - 1)
    flat = (run + POINTS * np.arange(rows)[:, None]).ravel()
    mass, moment = (
        np.bincount(flat, values.ravel(), rows * POINTS).reshape(rows, POINTS)
        for values in (density, density * np.arange(size))
    )
    position, share = moment / np.maximum(mass, 1e-300), mass / mass.sum(axis=1, keepdims=True)
    return position.astype(np.float32), share.astype(np.float32)
