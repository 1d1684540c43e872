"""Give a fitted model, the teacher, a student that estimates in its place (docs/speed.md)."""

import logging
from dataclasses import replace

import numpy as np

from stratlearn_z.base import Columns, Floats, Spread, blocks, joined
from stratlearn_z.catalog import Photometry
from stratlearn_z.copies import Depth, observed, random_gaps
from stratlearn_z.density import NetworkInputs
from stratlearn_z.model import (
    BLOCK_ROWS,
    OFTEN,
    Distillation,
    Model,
    Student,
    closed,
    forward,
    with_strata,
)
from stratlearn_z.recipes.adaptive._learning import learned, step_count
from stratlearn_z.recipes.adaptive._student_check import TEACHER_KEPT, Differences, verdict_on
from stratlearn_z.recipes.adaptive._student_lessons import Lessons, as_points, student_loss
from stratlearn_z.recipes.adaptive._training import Training

log = logging.getLogger(__name__)

HELD_OUT, HELD_OUT_COPIES = 4 * BLOCK_ROWS, 2 * BLOCK_ROWS  # a seventh of the teacher's work
SOURCE_SHARE = 0.04  # of the lessons, so that a later target may be as bright
NOVELTY_ROWS = 10_000  # a hundred for each unit whose moments are measured
RIDGE = 1e-4  # of the units' mean square, so that a unit that never varied can be inverted


def distilled(
    teacher: Model, inputs: NetworkInputs, training: Training, rng: np.random.Generator
) -> Model:
    """The model with its `distillation`, and with a `student` if that passed its check."""
    params, spread, shift = training.params.student, training.spread, training.shift
    source, target = shift.source.galaxies.photometry, shift.target.galaxies.photometry
    if len(target) < params.fewest_galaxies:
        reason = (
            f"{TEACHER_KEPT} A student needs {params.fewest_galaxies:,} target galaxies to learn "
            f"from and be checked on, and there are {len(target):,}."
        )
        log.info(reason)
        return replace(teacher, distillation=Distillation("teacher", reason))
    steps = step_count(params.network, len(source))
    count, order = int(params.lessons_per_step * steps), rng.permutation(len(target))
    held_out = target[order[:HELD_OUT]]
    real = target[order[HELD_OUT:][: int(params.target_share * count)]]
    lacking = real.unobserved.mean(axis=0)
    depth = Depth.fit(source=real, target=real, features=teacher.features, rng=rng)
    if teacher.target.catalogue_rows:  # else the source would bring the held-out galaxies back
        real = real.joined(source[rng.permutation(len(source))[: int(SOURCE_SHARE * count)]])

    def copies(of: Photometry, count: int) -> Photometry:
        rows = np.resize(rng.permutation(len(of)), count)
        made = observed(depth.assuming(inputs.noise), of[rows], rng, params.variation)
        made = made.without(random_gaps(made.magnitude.shape, 0.5, rng) & (lacking >= OFTEN))
        return made[made.usable]

    lessons = _lessons(teacher, inputs, real.joined(copies(real, count - len(real))), spread)
    width = float(lessons.deviation.mean())
    centre, scale = float(lessons.mean.mean()), max(float(lessons.mean.std()), width)
    (net,) = learned(
        student_loss,
        lessons,
        (centre, scale, width),
        allowed=[np.arange(len(lessons.x))],
        steps=steps,
        params=params.network,
        rng=rng,
        spread=spread,
    )
    layers = [np.c_[weight.T, bias] for weight, bias in net]
    layers[:-1] = [weights / 2 for weights in layers[:-1]]  # `forward` has no halving of its own
    axes = _novelty_axes(layers, rng.permutation(lessons.x)[:NOVELTY_ROWS])
    student = Student(inputs, lacking, layers, centre, scale, axes, np.inf)
    tests = held_out, copies(held_out, HELD_OUT_COPIES)
    verdict, limit = verdict_on(*(_differences(teacher, student, own, spread) for own in tests))
    log.info(verdict.reason)
    passed = replace(student, novelty_limit=limit) if verdict.chosen == "student" else None
    return replace(teacher, student=passed, distillation=verdict)


def _lessons(teacher: Model, inputs: NetworkInputs, pupils: Photometry, spread: Spread) -> Lessons:
    def lesson(rows: slice) -> Columns:
        placed = teacher.placed(pupils[rows].by_band())
        answers = teacher.by_teacher(teacher.grid, placed)
        return Lessons(
            with_strata(inputs(placed.galaxies), placed, len(teacher.strata)),
            *as_points(answers["density"]),
            mean=(answers["zmean"] - teacher.grid.zmin) / teacher.grid.step,
            deviation=answers["zstd"] / teacher.grid.step,
            outside=answers["leading"].astype(np.float32),
        )._asdict()

    return Lessons(**joined(spread(lesson, blocks(len(pupils), BLOCK_ROWS))))


def _novelty_axes(layers: list[Floats], x: Floats) -> Floats:
    """A, such that |A h|^2 = h' C^-1 h, a galaxy's leverage; C is the lessons' mean of h h'."""
    description = np.vstack([forward(layers, x).description, np.ones(len(x))])
    moments = description @ description.T / len(x)
    moments += RIDGE * moments.diagonal().mean() * np.eye(len(moments))
    return np.linalg.inv(np.linalg.cholesky(moments)).astype(np.float32)


def _differences(teacher: Model, student: Student, own: Photometry, spread: Spread) -> Differences:
    taught = teacher.estimate(own, spread=spread, teacher=True)["density"]
    answers = student.answers(teacher.placed(own), teacher.grid.size)
    return Differences(teacher.grid, closed(teacher.grid, answers.density), taught, answers.novelty)
