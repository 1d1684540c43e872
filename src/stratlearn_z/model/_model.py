"""A fitted model, and its estimates."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntFlag
from functools import partial
from operator import call

import numpy as np
from scipy.special import expit

from stratlearn_z.base import Bools, Columns, Floats, Ints, Spread, blocks, in_turn
from stratlearn_z.catalog import AuditRecord, Photometry, Schema
from stratlearn_z.density import Grid
from stratlearn_z.model._finishing import POINT_NAMES, close, point_estimates, resampled
from stratlearn_z.model._records import Forecast, SourceRecord, Suspects, TargetRecord
from stratlearn_z.model.student._check import Distillation
from stratlearn_z.model.student._student import Student
from stratlearn_z.recipes import Blend, Reach
from stratlearn_z.shift import Balance, Features, Galaxies, Propensity, Strata, Support

# Galaxies that are worked at once: enough to hide Python's own time, few enough to stay in cache.
# With smaller blocks for the student, two threads mostly wait for each other at Python's lock.
BLOCK_ROWS, STUDENT_ROWS = 512, 2560
REFERRED_ROWS = 256  # a chunk refers few galaxies to the teacher, and a block is paid for in full
FLAGGED_SHARE = 1 / 3  # of a density that comes from copies, for flag 4; our own choice
_COLUMNS = dict.fromkeys(POINT_NAMES, "f4") | {"stratum": "i2", "propensity": "f4", "flags": "i2"}


class Flag(IntFlag):
    UNDETECTED = 1
    UNOBSERVED = 2
    OUTSIDE_SUPPORT = 4
    NO_PHOTOMETRY = 8
    FAILS_CUT = 16


def flag_counts(flags: Ints) -> list[int]:
    """How many galaxies have each flag, in the order of `Flag`. Flag 16 hides a row's others."""
    flags = np.where(flags & Flag.FAILS_CUT, Flag.FAILS_CUT, flags)
    return [int(np.count_nonzero(flags & flag)) for flag in Flag]


@dataclass(frozen=True)
class Model:
    recipe: str
    seed: int
    schema: Schema
    grid: Grid
    features: Features
    propensity: Propensity
    strata: Strata
    support: Support
    blend: Blend
    balance: Balance
    source: SourceRecord
    target: TargetRecord
    forecast: Forecast
    suspects: Suspects | None = None  # None where wrong redshifts were not looked for
    audit: AuditRecord | None = None
    reach: Reach | None = None  # None where no redshifted copies were made
    student: Student | None = None  # stands in for the rest, its teacher
    distillation: Distillation | None = None  # None where no student was asked for

    def estimate(
        self,
        photometry: Photometry,
        grid: Grid | None = None,
        spread: Spread = in_turn,
        *,
        teacher: bool = False,
    ) -> Columns:
        """`density` on the grid, in single precision, and one value a galaxy of all else.

        The student answers where there is one, unless `teacher` is set. It leaves to the teacher
        the galaxies that are new to it, and the flags that it is unsure of.
        """
        grid, count = grid or self.grid, len(photometry)
        columns: Columns = {name: np.empty(count, kind) for name, kind in _COLUMNS.items()}
        columns["density"] = np.empty((count, grid.size), np.float32)
        tasks = partial(_tasks, photometry, columns)
        by_teacher = partial(self._by_teacher, grid)
        if teacher or self.student is None:
            spread(call, tasks(by_teacher, np.arange(count), BLOCK_ROWS))
            return columns
        columns |= {name: np.empty(count, bool) for name in ("novel", "unsure")}
        by_student = partial(self._by_student, self.student, grid)
        spread(call, tasks(by_student, np.arange(count), STUDENT_ROWS))
        novel, unsure = columns.pop("novel"), columns.pop("unsure")
        referred = tasks(by_teacher, np.flatnonzero(novel), REFERRED_ROWS)
        doubted = tasks(self._flags_by_teacher, np.flatnonzero(unsure & ~novel), 2 * REFERRED_ROWS)
        spread(call, referred + doubted)
        return columns

    def _placed(self, photometry: Photometry) -> tuple[Galaxies, Floats, Ints]:
        """Features, the propensity's logit and the stratum: so cheap that no student needs them."""
        galaxies = self.features(photometry)
        logit = self.propensity.logit(galaxies.covariates)
        return galaxies, logit, self.strata.assign(logit)

    def _by_teacher(self, grid: Grid, photometry: Photometry) -> Columns:
        galaxies, logit, stratum = self._placed(photometry)
        native = self.blend.density(galaxies, stratum)
        outside = self.support.outside(galaxies.covariates, logit)
        if self.reach is not None:
            native, share = self.reach.extended(native, galaxies, logit)
            outside |= share > FLAGGED_SHARE
        columns = self._densities(self.blend.grid, native, grid, photometry.usable)
        flags = _flags(photometry, outside)
        return columns | {"stratum": stratum + 1, "propensity": expit(logit), "flags": flags}

    def _by_student(self, student: Student, grid: Grid, photometry: Photometry) -> Columns:
        galaxies, logit, stratum = self._placed(photometry)
        answers, usable = student.answers(galaxies, stratum, self.grid.size), photometry.usable
        return self._densities(self.grid, answers.density, grid, usable) | {
            "stratum": stratum + 1,
            "propensity": expit(logit),
            "flags": _flags(photometry, answers.outside_odds > 0),
            "novel": ~(answers.novelty <= student.novelty_limit) & usable,  # NaN is novel too
            "unsure": answers.unsure & usable,
        }

    def _flags_by_teacher(self, photometry: Photometry) -> Columns:
        galaxies, logit, _ = self._placed(photometry)
        outside = self.support.outside(galaxies.covariates, logit)
        if self.reach is not None:
            outside |= self.grid.integral(self.reach.addition(galaxies, logit)) > FLAGGED_SHARE
        return {"flags": _flags(photometry, outside)}

    def _densities(self, own: Grid, native: Floats, grid: Grid, usable: Bools) -> Columns:
        """From `native` densities on their `own` grid, those on `grid` with point estimates."""
        density = resampled(own, native, grid)
        if not usable.all():
            density[~usable] = resampled(self.grid, self.target.nz[None], grid)
        close(grid, density)
        points = point_estimates(grid, density)
        # Mass from beyond the grid gathers at its ends, which must not pass for the mode.
        inner = grid.nodes[[1, -2]].astype(np.float32)
        gathered = ((points["zmode"] == inner[0]) | (points["zmode"] == inner[1])) & usable
        if gathered.any():
            peak = own.nodes[native[gathered].argmax(axis=1)]
            node = np.clip(np.rint((peak - grid.zmin) / grid.step), 1, grid.size - 2).astype(int)
            points["zmode"][gathered] = grid.nodes[node]
        return {"density": density, **points}


def _tasks(
    photometry: Photometry, columns: Columns, answer: Callable[[Photometry], Columns], rows: Ints,
    size: int,
) -> list[Callable[[], None]]:  # fmt: skip
    """Each writes the answers for one block of `rows` into `columns`."""

    def fill(own: Ints) -> None:
        # BLAS rounds differently for each matrix size, so a short block is filled up.
        for name, values in answer(photometry[own.take(np.arange(size), mode="clip")]).items():
            columns[name][own] = values[: len(own)]

    return [partial(fill, rows[part]) for part in blocks(len(rows), size)]


def _flags(photometry: Photometry, outside: Bools) -> Ints:
    usable = photometry.usable
    return (
        Flag.UNDETECTED.value * photometry.undetected.any(axis=1)
        + Flag.UNOBSERVED.value * photometry.unobserved.any(axis=1)
        + Flag.OUTSIDE_SUPPORT.value * (outside & usable)
        + Flag.NO_PHOTOMETRY.value * ~usable
    )
