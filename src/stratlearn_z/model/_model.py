"""A fitted model, and its estimates.

Their last steps are compiled, and give single precision. `Grid.closed`, `moments` and `quantiles`
are their slow twins, and give the formulae.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntFlag
from functools import partial

import numpy as np
from scipy.special import expit

from stratlearn_z.base import Bools, Columns, Floats, Ints, Spread, blocks, compiled, in_turn
from stratlearn_z.catalog import AuditRecord, Photometry, Schema
from stratlearn_z.density import Blend, CalibratedNetworks, Coverage, Grid, Networks, Population
from stratlearn_z.model import _legacy, _records
from stratlearn_z.model._student import Student
from stratlearn_z.shift import Balance, Features, Placed, Propensity, Strata, Support, ZeroPoints

# Galaxies that are worked at once: enough to hide Python's own time, few enough to stay in cache.
# With smaller blocks for the student, two threads mostly wait for each other at Python's lock.
BLOCK_ROWS, STUDENT_ROWS = 512, 2560
POINT_NAMES = ("zmean", "zmode", "zmedian", "zstd")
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
    blend: Blend | _legacy.AdaptiveBlend
    balance: Balance
    source: _records.SourceScores
    target: _records.TargetRecord
    forecast: _records.Forecast
    suspects: _records.Suspects | None = None  # None where wrong redshifts were not looked for
    audit: AuditRecord | None = None
    # None where no redshifted copies were made
    population: Population | _legacy.Copies | None = field(
        default=None, metadata={"stored": "reach"}
    )
    zero_points: ZeroPoints | None = None  # None until format 4
    deep: _records.DeepRecord | None = None  # None where no deep bands were learned from
    student: Student | None = None  # stands in for the rest, its teacher
    distillation: _records.Distillation | None = None  # None where no student was asked for

    @property
    def networks(self) -> Networks:
        """Of a model of the adaptive recipe."""
        assert isinstance(self.blend, CalibratedNetworks)
        return self.blend.networks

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
        the galaxies that are new to it.
        """
        grid, count = grid or self.grid, len(photometry)
        columns: Columns = {name: np.empty(count, kind) for name, kind in _COLUMNS.items()}
        columns["density"] = np.empty((count, grid.size), np.float32)
        columns["novel"] = np.ones(count, bool)

        def fill(answer: Callable[[Placed], Columns], size: int, rows: Ints) -> None:
            """Write the answers for a block of at most `size` rows, which rise."""
            # NumPy sums a lone row in another order. BLAS, which only the other blends use, rounds
            # differently for each number of rows.
            length = max(len(rows), 2) if isinstance(self.blend, CalibratedNetworks) else size
            where = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows
            padded = where if length == len(rows) else rows.take(np.arange(length), mode="clip")
            for name, values in answer(self.placed(photometry[padded].by_band())).items():
                if name in columns:
                    columns[name][where] = values[: len(rows)]

        answerers = [(partial(self.by_teacher, grid), BLOCK_ROWS)]
        if self.student is not None and not teacher:
            answerers.insert(0, (partial(self._by_student, self.student, grid), STUDENT_ROWS))
        for answer, size in answerers:
            left = np.flatnonzero(columns["novel"])
            spread(partial(fill, answer, size), [left[part] for part in blocks(len(left), size)])
        del columns["novel"]
        return columns

    def placed(self, photometry: Photometry) -> Placed:
        """So cheap that no student needs to learn it."""
        return Placed.of(self.features(photometry), self.propensity, self.strata)

    def by_teacher(self, grid: Grid, placed: Placed) -> Columns:
        """As `estimate`, with the further column `rests_on_copies`."""
        native, rests_on_copies = self.blend.density(placed), np.zeros(len(placed), bool)
        if self.population is not None:
            native, _, rests_on_copies = self.population.augmented(placed, native)
        if self.deep is not None:
            rests_on_copies = rests_on_copies | self.deep.flagged(placed.galaxies)
        columns = self._densities(self.blend.grid, native, grid, placed.galaxies.photometry.usable)
        marks = _marks(placed, self.support.outside(placed) | rests_on_copies)
        return columns | marks | {"rests_on_copies": rests_on_copies}

    def _by_student(self, student: Student, grid: Grid, placed: Placed) -> Columns:
        answers, usable = student.answers(placed, self.grid.size), placed.galaxies.photometry.usable
        if isinstance(self.support, Coverage):
            outside = self.support.outside(placed, answers.inputs) | (answers.copy_odds > 0)
        else:
            outside = _legacy.outside(answers.copy_odds, placed, self.support, self.population)
        return {
            **self._densities(self.grid, answers.density, grid, usable),
            **_marks(placed, outside),
            "novel": ~(answers.novelty <= student.novelty_limit) & usable,  # NaN is novel too
        }

    def _densities(self, own: Grid, native: Floats, grid: Grid, usable: Bools) -> Columns:
        """From `native` densities on their `own` grid, those on `grid` with point estimates."""
        density = closed(grid, own.resampled(native, grid))
        if not usable.all():
            density[~usable] = closed(grid, self.grid.resampled(self.target.nz[None], grid))
        points = point_estimates(grid, density)
        # Mass from beyond the grid gathers at its ends, which must not pass for the mode.
        inner = grid.nodes[[1, -2]].astype(np.float32)
        gathered = ((points["zmode"] == inner[0]) | (points["zmode"] == inner[1])) & usable
        if gathered.any():
            peak = own.nodes[native[gathered].argmax(axis=1)]
            node = np.clip(np.rint((peak - grid.zmin) / grid.step), 1, grid.size - 2).astype(int)
            points["zmode"][gathered] = grid.nodes[node]
        return {"density": density, **points}


def _marks(placed: Placed, outside: Bools) -> Columns:
    photometry, usable = placed.galaxies.photometry, placed.galaxies.photometry.usable
    flags = (
        Flag.UNDETECTED.value * photometry.undetected.any(axis=1)
        + Flag.UNOBSERVED.value * photometry.unobserved.any(axis=1)
        + Flag.OUTSIDE_SUPPORT.value * (outside & usable)
        + Flag.NO_PHOTOMETRY.value * ~usable
    )
    return {"stratum": placed.stratum + 1, "propensity": expit(placed.logit), "flags": flags}


def closed(grid: Grid, density: Floats) -> Floats:
    """With the mass of both end nodes moved one node inward, and normalised."""
    result = np.empty(density.shape, np.float32)
    _close(np.ascontiguousarray(density, np.float32), grid.step, result)
    return result


def point_estimates(grid: Grid, density: Floats) -> Columns:
    """Of closed densities."""
    mean, median, std = points = np.empty((3, len(density)), dtype=np.float32)
    _summarise(np.ascontiguousarray(density, np.float32), grid.nodes, grid.step, points)
    mode = grid.nodes[density.argmax(axis=1)].astype(np.float32)
    return dict(zip(POINT_NAMES, (mean, mode, median, std), strict=True))


@partial(compiled, any_order=True)
def _close(density: Floats, step: float, result: Floats) -> None:
    last = density.shape[1] - 1
    for row in range(len(density)):
        total = np.float32(0)
        for node in range(last + 1):
            total += density[row, node]
        area = (total - (density[row, 0] + density[row, last]) / 2) * step
        factor, flat = np.float32(1 / area), np.float32(1 / (last * step))
        for node in range(last + 1):
            result[row, node] = density[row, node] * factor if 0 < factor < np.inf else flat
        result[row, 1] += result[row, 0] / 2
        result[row, last - 1] += result[row, last] / 2
        result[row, 0] = result[row, last] = 0


@partial(compiled, any_order=True)
def _summarise(density: Floats, nodes: Floats, step: float, points: Floats) -> None:
    for row in range(len(density)):
        total = first = second = 0.0
        for node in range(len(nodes)):
            total += density[row, node]
            first += density[row, node] * nodes[node]
            second += density[row, node] * nodes[node] * nodes[node]
        mean = first / total

        cell, rest = 0, total  # twice the mass that is still to be passed
        while cell < len(nodes) - 2 and density[row, cell] + density[row, cell + 1] < rest:
            rest -= density[row, cell] + density[row, cell + 1]
            cell += 1
        left, right = np.float64(density[row, cell]), np.float64(density[row, cell + 1])
        part = rest / (left + math.sqrt(abs(left * left + (right - left) * rest)))

        points[0, row] = mean
        points[1, row] = nodes[cell] + part * step
        points[2, row] = math.sqrt(abs(second / total - mean * mean) + step * step / 6)
