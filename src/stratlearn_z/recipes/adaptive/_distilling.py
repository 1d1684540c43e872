"""Give a fitted model, the teacher, a student that estimates in its place (docs/speed.md)."""

from dataclasses import replace
from types import ModuleType
from typing import NamedTuple

import numpy as np
from scipy.constants import golden

from stratlearn_z._errors import log
from stratlearn_z.base import Columns, Floats, Spread, blocks, joined
from stratlearn_z.catalog import Photometry
from stratlearn_z.copies import Depth, observed, random_gaps
from stratlearn_z.density import Layers, outputs_of
from stratlearn_z.model import (
    BLOCK_ROWS,
    LEARNED_GAP_SHARE,
    Curves,
    Model,
    Student,
    forward,
    with_strata,
)
from stratlearn_z.recipes.adaptive._params import NetworkParams
from stratlearn_z.recipes.adaptive._student_check import Check
from stratlearn_z.recipes.adaptive._training import Training

HELD_OUT, HELD_OUT_COPIES = 4 * BLOCK_ROWS, 2 * BLOCK_ROWS  # at most a quarter of the target
FEWEST_TARGET = 256  # a smaller target is joined by the source, or it could not be split
SOURCE_SHARE = 0.04  # of the lessons, so that a later target may be as bright
RATE_POWER = 0.3  # a longer training does best at a lower learning rate

POINTS = 28  # that stand for a density; with 16, the eight curves can learn them as spikes
EVEN_PART = 0.4  # keeps a run under an eighth of the grid, so that none joins two far modes
FLAG_WEIGHT = 0.3  # the densities matter more
NOVELTY_ROWS = 10_000  # a hundred for each unit whose moments are measured
RIDGE = 1e-4  # of the units' mean square, so that a unit that never varied can be inverted


class Lessons(NamedTuple):
    """The teacher's answers, each reduced to a few weighted points."""

    x: Floats  # (galaxies, inputs)
    position: Floats  # (galaxies, POINTS), in nodes
    mass: Floats  # at each position; a galaxy's sum to 1
    mean: Floats  # (galaxies,) of the teacher's density, in nodes
    deviation: Floats
    rests_on_copies: Floats  # 1 for such an answer, which earns flag 4; else 0


def distilled(teacher: Model, training: Training, rng: np.random.Generator) -> Model:
    """The model with its `distillation`, and with a `student` if that passed its check."""
    if (params := training.params.student) is None:
        return teacher
    shift, noise = training.shift, teacher.networks.inputs.noise
    source, target = shift.source.galaxies.photometry, shift.target.galaxies.photometry
    brief = params.network.step_count(len(source))
    if not teacher.target.catalogue_rows:  # the source would bring the held-out galaxies back
        source = source[:0]
    if len(target) < FEWEST_TARGET:
        source, target = source[:0], target.joined(source)
    order, count = rng.permutation(len(target)), min(HELD_OUT, len(target) // 4)
    held_out, target = target[order[:count]], target[order[count:]]
    lacking = target.unobserved.mean(axis=0)
    depth = Depth.fit(source=target, target=target, features=teacher.features, rng=rng)

    def copies(of: Photometry, count: int) -> Photometry:
        rows = np.resize(rng.permutation(len(of)), count)
        made = observed(depth.assuming(noise), of[rows], rng, params.variation)
        gaps = random_gaps(made.magnitude.shape, 0.5, rng) & (lacking >= LEARNED_GAP_SHARE)
        made = made.without(gaps)
        return made[made.usable]

    def student_of(length: int) -> Student:
        steps, rate = length * brief, params.network.learning_rate / length**RATE_POWER
        network = replace(params.network, learning_rate=rate)
        count = int(params.lessons_per_step * steps)
        bright = source[rng.permutation(len(source))[: int(SOURCE_SHARE * count)]]
        real = target[: int(params.target_share * count)].joined(bright)
        galaxies = real.joined(copies(real, count - len(real)))
        return _trained_student(teacher, galaxies, lacking, steps, network, rng, training.spread)

    samples = held_out, copies(held_out, HELD_OUT_COPIES)
    check = Check(teacher, samples, np.sqrt(HELD_OUT / count), training.spread)
    student, verdict = check.tried(student_of(1), last=False)
    if student is None:
        log.info("The student fell short after a brief training, so a longer one follows.")
        student, verdict = check.tried(student_of(params.longer), last=True)
    log.info(verdict.reason)
    return replace(teacher, student=student, distillation=verdict)


def _trained_student(
    teacher: Model,
    galaxies: Photometry,
    lacking: Floats,
    steps: int,
    params: NetworkParams,
    rng: np.random.Generator,
    spread: Spread,
) -> Student:
    """From the teacher's answers for these `galaxies`. It has no limit on novelty yet."""
    from stratlearn_z.recipes.adaptive._trainer import trained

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
    (net,) = trained(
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
    The cuts are offset from row to row, so that like galaxies do not share their points.
    """
    rows, size = density.shape
    root = np.sqrt(density)
    root += EVEN_PART * root.mean(axis=1, keepdims=True)
    running = np.cumsum(root, axis=1)
    offset = np.arange(rows)[:, None] * golden % 1
    run = ((running - root / 2) * ((POINTS - 1) / running[:, -1:]) + offset).astype(np.intp)
    flat = (run.clip(0, POINTS - 1) + POINTS * np.arange(rows)[:, None]).ravel()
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
