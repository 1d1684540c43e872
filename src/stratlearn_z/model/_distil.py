"""Give a fitted model, the teacher, a student that estimates in its place (docs/speed.md)."""

import logging
from dataclasses import replace

import numpy as np

from stratlearn_z.base import Columns, Floats, Spread, blocks, in_turn, joined
from stratlearn_z.catalog import Photometry
from stratlearn_z.model._finishing import close
from stratlearn_z.model._model import BLOCK_ROWS, Flag, Model
from stratlearn_z.model.student._check import Distillation, Gaps, judged
from stratlearn_z.model.student._coverage import often_lacking
from stratlearn_z.model.student._inputs import StudentInputs
from stratlearn_z.model.student._jitter import jittered
from stratlearn_z.model.student._lessons import Lessons, as_points
from stratlearn_z.model.student._student import Student
from stratlearn_z.model.student._training import trained

log = logging.getLogger(__name__)

# These make distilling about a quarter of the fit for a source of USUAL_SOURCE galaxies. A larger
# source gives a sharper teacher and a longer fit, so both grow as the root of its size.
LESSONS, STEPS = 40 * BLOCK_ROWS, 1000
USUAL_SOURCE, MOST_EFFORT = 7000, 4
# Of the lessons: the most that are the target's own, and the source's. The rest are copies.
TARGET_SHARE, SOURCE_SHARE = 0.7, 0.04
HELD_OUT, HELD_OUT_COPIES = 4 * BLOCK_ROWS, 2 * BLOCK_ROWS  # a seventh of the teacher's work
FEWEST_GALAXIES = 5000  # in the target: with fewer, the check would take about half of them


def distilled(
    model: Model,
    source: Photometry,
    target: Photometry,
    rng: np.random.Generator,
    spread: Spread = in_turn,
) -> Model:
    """The model with its `distillation` filled in, and with a `student` if that passed its check.

    With no target, pass the source as both.
    """
    student, verdict = _student(model, source, target, rng, spread)
    log.info(verdict.reason)
    return replace(model, student=student, distillation=verdict)


def _student(
    model: Model, source: Photometry, target: Photometry, rng: np.random.Generator, spread: Spread
) -> tuple[Student | None, Distillation]:
    order = rng.permutation(np.flatnonzero(target.usable))
    if len(order) < FEWEST_GALAXIES:
        return None, Distillation(
            "teacher",
            f"The teacher is kept, which is slower: a student needs {FEWEST_GALAXIES:,} target "
            f"galaxies to learn from and be checked on, and there are {len(order):,}.",
        )
    effort = np.clip(np.sqrt(len(source) / USUAL_SOURCE), 1, MOST_EFFORT)
    count = int(effort * LESSONS)
    held_out, own = target[order[:HELD_OUT]], target[order[HELD_OUT:][: int(TARGET_SHARE * count)]]
    real = own
    if source is not target:  # else it would bring the held-out galaxies back
        real = own.joined(source[rng.permutation(len(source))[: int(SOURCE_SHARE * count)]])
    inputs = StudentInputs.fit(model.features(real), len(model.strata))
    lacking = own.unobserved.mean(axis=0)
    pupils = real.joined(_copies(model, lacking, real, count - len(real), rng))
    lessons = _lessons(model, inputs, pupils, spread)
    student = trained(inputs, lacking, lessons, int(effort * STEPS), rng)

    copies = _copies(model, lacking, held_out, HELD_OUT_COPIES, rng)
    verdict, limit = judged(*(_gaps(model, student, rows, spread) for rows in (held_out, copies)))
    return replace(student, novelty_limit=limit) if verdict.chosen == "student" else None, verdict


def _copies(
    model: Model, lacking: Floats, real: Photometry, count: int, rng: np.random.Generator
) -> Photometry:
    rows = np.resize(rng.permutation(len(real)), count)
    copies = jittered(real[rows], model.features.limits, often_lacking(lacking), rng)
    return copies[copies.usable]


def _lessons(model: Model, inputs: StudentInputs, pupils: Photometry, spread: Spread) -> Lessons:
    def lesson(rows: slice) -> Columns:
        answers = model.estimate(pupils[rows], teacher=True)
        return Lessons(
            np.ascontiguousarray(inputs(model.features(pupils[rows]), answers["stratum"] - 1).T),
            *as_points(answers["density"]),
            (answers["flags"] & Flag.OUTSIDE_SUPPORT > 0).astype(np.float32),
        )._asdict()

    return Lessons(**joined(spread(lesson, blocks(len(pupils), BLOCK_ROWS))))


def _gaps(model: Model, student: Student, photometry: Photometry, spread: Spread) -> Gaps:
    taught = model.estimate(photometry, spread=spread, teacher=True)
    answers = student.answers(model.features(photometry), taught["stratum"] - 1, model.grid.size)
    close(model.grid, answers.density)
    return Gaps(model.grid, answers.density, taught["density"], answers.novelty)
