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
from stratlearn_z.density import Blend, Coverage, Filler, Grid
from stratlearn_z.model._finishing import POINT_NAMES, close, point_estimates, resampled
from stratlearn_z.model._records import Distillation, Forecast, SourceRecord, Suspects, TargetRecord
from stratlearn_z.model._student import SURE_ODDS, Student
from stratlearn_z.shift import Balance, Features, Placed, Propensity, Strata, Support

# Galaxies that are worked at once: enough to hide Python's own time, few enough to stay in cache.
# With smaller blocks for the student, two threads mostly wait for each other at Python's lock.
BLOCK_ROWS, STUDENT_ROWS = 512, 2560
REFERRED_ROWS = 256  # a chunk refers few galaxies to the teacher, and a block is paid for in full
_COLUMNS = dict.fromkeys(POINT_NAMES, "f4") | {"stratum": "i2", "propensity": "f4", "flags": "i2"}
_Answerer = Callable[[Photometry], Columns]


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


@dataclass(frozen=True, kw_only=True)
class Model:
    recipe: str
    seed: int
    schema: Schema
    grid: Grid
    features: Features
    propensity: Propensity
    strata: Strata
    support: Support | Coverage
    blend: Blend
    balance: Balance
    source: SourceRecord
    target: TargetRecord
    forecast: Forecast
    suspects: Suspects | None = None  # None where wrong redshifts were not looked for
    audit: AuditRecord | None = None
    reach: Filler | None = None  # None where no redshifted copies were made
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

    def placed(self, photometry: Photometry) -> Placed:
        """So cheap that no student needs to learn it."""
        return Placed.of(self.features(photometry), self.propensity, self.strata)

    def _by_teacher(self, grid: Grid, photometry: Photometry) -> Columns:
        placed = self.placed(photometry)
        native, outside = self.blend.density(placed), self.support.outside(placed)
        if self.reach is not None:
            addition = self.reach.addition(placed)
            native, outside = addition.onto(native), outside | addition.leading
        columns = self._densities(self.blend.grid, native, grid, photometry.usable)
        return columns | _marks(placed, outside)

    def _by_student(self, student: Student, grid: Grid, photometry: Photometry) -> Columns:
        placed, usable = self.placed(photometry), photometry.usable
        answers = student.answers(placed, self.grid.size)
        outside = answers.outside_odds > 0
        if isinstance(self.support, Coverage):  # the student's lessons do not reach this edge
            depth = self.support.depth
            outside |= (depth.loss(photometry) > depth.largest_loss).any(axis=1)
        return {
            **self._densities(self.grid, answers.density, grid, usable),
            **_marks(placed, outside),
            "novel": ~(answers.novelty <= student.novelty_limit) & usable,  # NaN is novel too
            "unsure": (np.abs(answers.outside_odds) < SURE_ODDS) & usable,
        }

    def _flags_by_teacher(self, photometry: Photometry) -> Columns:
        placed = self.placed(photometry)
        outside = self.support.outside(placed)
        if self.reach is not None:
            outside |= self.reach.addition(placed).leading
        return _marks(placed, outside)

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
    photometry: Photometry, columns: Columns, answer: _Answerer, rows: Ints, size: int
) -> list[Callable[[], None]]:
    """Each writes the answers for one block of `rows` into `columns`."""

    def fill(own: Ints) -> None:
        # BLAS rounds differently for each matrix size, so a short block is filled up.
        for name, values in answer(photometry[own.take(np.arange(size), mode="clip")]).items():
            columns[name][own] = values[: len(own)]

    return [partial(fill, rows[part]) for part in blocks(len(rows), size)]


def _marks(placed: Placed, outside: Bools) -> Columns:
    photometry, usable = placed.galaxies.photometry, placed.galaxies.photometry.usable
    flags = (
        Flag.UNDETECTED.value * photometry.undetected.any(axis=1)
        + Flag.UNOBSERVED.value * photometry.unobserved.any(axis=1)
        + Flag.OUTSIDE_SUPPORT.value * (outside & usable)
        + Flag.NO_PHOTOMETRY.value * ~usable
    )
    return {"stratum": placed.stratum + 1, "propensity": expit(placed.logit), "flags": flags}
