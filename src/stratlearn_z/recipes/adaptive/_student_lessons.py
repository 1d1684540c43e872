"""Train a student on the teacher's answers, each reduced to a few weighted points."""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from stratlearn_z.base import Columns, Floats, Spread, blocks, joined
from stratlearn_z.catalog import Photometry
from stratlearn_z.density import Layers, outputs_of
from stratlearn_z.model import BLOCK_ROWS, Curves, Model, Student, forward, with_strata
from stratlearn_z.recipes.adaptive._learning import learned
from stratlearn_z.recipes.adaptive._params import NetworkParams

POINTS = 16  # that stand for a density
EVEN_PART = 0.4  # keeps a run under a quarter of the grid, so that none joins two far modes
FLAG_WEIGHT = 0.3  # the densities matter more
NOVELTY_ROWS = 10_000  # a hundred for each unit whose moments are measured
RIDGE = 1e-4  # of the units' mean square, so that a unit that never varied can be inverted


class Lessons(NamedTuple):
    x: Floats  # (galaxies, inputs)
    position: Floats  # (galaxies, POINTS), in nodes
    mass: Floats  # at each position; a galaxy's sum to 1
    mean: Floats  # (galaxies,) of the teacher's density, in nodes
    deviation: Floats
    rests_on_copies: Floats  # 1 for such an answer, which earns flag 4; else 0


def trained_student(
    teacher: Model,
    galaxies: Photometry,
    lacking: Floats,
    steps: int,
    params: NetworkParams,
    rng: np.random.Generator,
    spread: Spread,
) -> Student:
    """It has no limit on novelty yet."""
    grid, inputs = teacher.grid, teacher.networks.inputs

    def lesson(rows: slice) -> Columns:
        placed = teacher.placed(galaxies[rows].by_band())
        answers = teacher.by_teacher(grid, placed)
        return Lessons(
            with_strata(inputs(placed.galaxies), placed, len(teacher.strata)),
            *as_points(answers["density"]),
            mean=(answers["zmean"] - grid.zmin) / grid.step,
            deviation=answers["zstd"] / grid.step,
            rests_on_copies=answers["rests_on_copies"].astype(np.float32),
        )._asdict()

    lessons = Lessons(**joined(spread(lesson, blocks(len(galaxies), BLOCK_ROWS))))
    width = float(lessons.deviation.mean())
    centre, scale = float(lessons.mean.mean()), max(float(lessons.mean.std()), width)
    (net,) = learned(
        student_loss,
        lessons,
        (centre, scale, width),
        allowed=[np.arange(len(galaxies))],
        steps=steps,
        params=params,
        rng=rng,
        spread=spread,
    )
    layers = [np.c_[weight.T, bias] for weight, bias in net]
    layers[:-1] = [weights / 2 for weights in layers[:-1]]  # `forward` has no halving of its own
    axes = _novelty_axes(layers, rng.permutation(lessons.x)[:NOVELTY_ROWS])
    return Student(inputs, lacking, layers, centre, scale, axes, np.inf)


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
    flag = xp.logaddexp(0, outputs[-1]) - batch.rests_on_copies * outputs[-1]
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


def _novelty_axes(layers: list[Floats], x: Floats) -> Floats:
    """A, such that |A h|^2 = h' C^-1 h, a galaxy's leverage; C is the lessons' mean of h h'."""
    description = np.vstack([forward(layers, x)[1], np.ones(len(x))])
    moments = description @ description.T / len(x)
    moments += RIDGE * moments.diagonal().mean() * np.eye(len(moments))
    return np.linalg.inv(np.linalg.cholesky(moments)).astype(np.float32)
