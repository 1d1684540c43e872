"""Give a fitted model, the teacher, a student that estimates in its place (docs/speed.md)."""

from dataclasses import replace

import numpy as np

from stratlearn_z._errors import log
from stratlearn_z.catalog import Photometry
from stratlearn_z.copies import Depth, observed, random_gaps
from stratlearn_z.model import BLOCK_ROWS, LEARNED_GAP_SHARE, Model, Student
from stratlearn_z.recipes.adaptive._learning import step_count
from stratlearn_z.recipes.adaptive._student_check import Check
from stratlearn_z.recipes.adaptive._student_lessons import trained_student
from stratlearn_z.recipes.adaptive._training import Training

HELD_OUT, HELD_OUT_COPIES = 4 * BLOCK_ROWS, 2 * BLOCK_ROWS  # at most a quarter of the target
FEWEST_TARGET = 256  # a smaller target is joined by the source, or it could not be split
SOURCE_SHARE = 0.04  # of the lessons, so that a later target may be as bright
RATE_POWER = 0.3  # a longer training does best at a lower learning rate


def distilled(teacher: Model, training: Training, rng: np.random.Generator) -> Model:
    """The model with its `distillation`, and with a `student` if that passed its check."""
    if (params := training.params.student) is None:
        return teacher
    shift, noise = training.shift, teacher.networks.inputs.noise
    source, target = shift.source.galaxies.photometry, shift.target.galaxies.photometry
    brief = step_count(params.network, len(source))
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
        return trained_student(teacher, galaxies, lacking, steps, network, rng, training.spread)

    samples = held_out, copies(held_out, HELD_OUT_COPIES)
    check = Check(teacher, samples, np.sqrt(HELD_OUT / count), training.spread)
    student, verdict = check.tried(student_of(1), last=False)
    if student is None:
        log.info("The student fell short after a brief training, so a longer one follows.")
        student, verdict = check.tried(student_of(params.longer), last=True)
    log.info(verdict.reason)
    return replace(teacher, student=student, distillation=verdict)
