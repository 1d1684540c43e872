"""How far the student is from its teacher on galaxies that it never saw, and whether that will do.

No true redshift is used: each figure is what to expect if redshifts follow the teacher's densities.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stratlearn_z.base import Bools, Floats, Spread
from stratlearn_z.catalog import Photometry
from stratlearn_z.density import CalibratedNetworks, Grid
from stratlearn_z.model import Distillation, Model, Student, closed

# What we promise of a student (docs/speed.md), and each figure's name in a message.
LIMITS = {"crps": 0.01, "cde_loss": 0.02, "pit": 0.01, "bin_shift": 0.0005}
WORDS = {
    "crps": "its mean CRPS would be {:.1%} worse, where {:.1%} is allowed",
    "cde_loss": "its CDE loss would be {:.1%} worse, where {:.1%} is allowed",
    "pit": "its PIT values would move by {:.3f}, where {:.2g} is allowed",
    "bin_shift": "the bins' mean redshifts would move by {:.4f} (1 + z), where {:.2g} is allowed",
}
# Copies are there to show that nothing breaks near the target. The teacher is rougher on them.
COPIES_SLACK = 3
# Shares of the target to leave to the teacher, tried in turn. Each 1% adds about 5% to the time;
# past the last, a student gains too little.
REFERRED_SHARES = (0.01, 0.02, 0.03, 0.05, 0.08, 0.12, 0.2, 0.3)
BRIEF_REFERRAL = 0.05  # if a brief training needs more, a longer one repays its time
MOST_SLACK = 4  # however random the teacher is, the limits grow no more than this
YARDSTICK_NETS = 2  # of five; they differ from all five nearly as a second teacher would
PIT_LEVELS = np.linspace(0.05, 0.95, 19)
BINS = 5  # as in LSST's weak-lensing analysis


class Check:
    """On `samples`: held-out galaxies, and copies of them.

    The limits on PIT and on the bins are for means, which a small sample measures `rougher` times.
    """

    def __init__(
        self, teacher: Model, samples: Sequence[Photometry], rougher: float, spread: Spread
    ) -> None:
        self._teacher, self._samples, self._spread = teacher, samples, spread
        self._taught = [teacher.estimate(own, spread=spread)["density"] for own in samples]
        self._limits = LIMITS | {name: rougher * LIMITS[name] for name in ("pit", "bin_shift")}

    def tried(self, student: Student, *, last: bool) -> tuple[Student | None, Distillation]:
        """The student with its limit on novelty, or None if it fails.

        The `last` one may also differ from its teacher by as much as the teacher is random.
        """
        # Unsure where a sharp peak lies, a student widens it, which would spoil its calibration.
        student = student.narrowed(self._differences(student, 0).sharpness)
        limits, most = self._limits, BRIEF_REFERRAL
        if last:
            found, most = self._randomness(), 1.0
            limits = {k: float(np.clip(found[k], v, MOST_SLACK * v)) for k, v in limits.items()}
        both = (self._differences(student, sample) for sample in range(2))
        verdict, limit = verdict_on(*both, limits=limits, most_referred=most)
        passed = verdict.chosen == "student"
        return replace(student, novelty_limit=limit) if passed else None, verdict

    def _differences(self, student: Student, sample: int) -> "Differences":
        grid, placed = self._teacher.grid, self._teacher.placed(self._samples[sample])
        answers = student.answers(placed, grid.size)
        density = closed(grid, answers.density)
        return Differences(grid, density, self._taught[sample], answers.novelty)

    def _randomness(self) -> dict[str, float]:
        """The figures of a teacher that keeps only some of its networks."""
        teacher, networks = self._teacher, self._teacher.networks
        assert isinstance(teacher.blend, CalibratedNetworks)
        fewer = replace(networks, nets=networks.nets[:YARDSTICK_NETS])
        other = replace(teacher, blend=replace(teacher.blend, networks=fewer))
        density = other.estimate(self._samples[0], spread=self._spread)["density"]
        found = Differences(teacher.grid, density, self._taught[0], np.zeros(len(density)))
        return found.figures(np.ones(len(density), bool))


class Differences:
    """Between the closed densities q of a student and p of its teacher, with cdfs Q and P.

    crps       sum of int (Q - P)^2, the Cramer distance, over the sum of int P (1 - P)
    cde_loss   sum of int (q - p)^2 over the sum of int p^2
    pit        the largest, over levels u, of |mean of Q - P at the teacher's quantile u|
    bin_shift  the mean, over equal bins in zmean, of |mean shift of zmean| / (1 + z), with its
               sampling noise taken off in quadrature
    sharpness  sum of int q^2 over the sum of int p^2
    """

    def __init__(self, grid: Grid, student: Floats, teacher: Floats, novelty: Floats) -> None:
        self.novelty = novelty
        cdf, difference = grid.cdf(teacher), student - teacher
        gap = grid.cdf(difference)
        self._crps = grid.integral(gap**2) / grid.integral(cdf * (1 - cdf)).sum()
        height = grid.overlap(teacher, teacher).sum()
        self._cde_loss = grid.overlap(difference, difference) / height
        self.sharpness = float(grid.overlap(student, student).sum() / height)
        cell, part = grid.locate(grid.quantiles(teacher, PIT_LEVELS))
        self._pit = np.take_along_axis(gap, cell + (part > 0.5), axis=1)
        ours, theirs = grid.moments(student)[0], grid.moments(teacher)[0]
        self._shift = (ours - theirs) / (1 + theirs)
        self._bins = np.array_split(np.argsort(ours + theirs), BINS)

    def figures(self, answered: Bools) -> dict[str, float]:
        """When the student answers for these galaxies, and the teacher for the rest."""
        shifts = [np.where(answered, self._shift, 0)[rows] for rows in self._bins]
        squares = [max(shift.mean() ** 2 - shift.var() / len(shift), 0) for shift in shifts]
        return {
            "crps": float(self._crps[answered].sum()),
            "cde_loss": float(self._cde_loss[answered].sum()),
            "pit": float(np.abs(self._pit[answered].sum(axis=0)).max() / len(answered)),
            "bin_shift": float(np.sqrt(squares).mean()),
        }


def verdict_on(
    target: Differences, copies: Differences, *, limits: dict[str, float], most_referred: float
) -> tuple[Distillation, float]:
    """The verdict, and the highest limit on novelty under which the student passes."""
    learnt = target.novelty[~np.isinf(target.novelty)]
    for tried in (share for share in REFERRED_SHARES if share <= most_referred):
        limit = float(np.quantile(learnt, 1 - tried)) if len(learnt) else 0.0
        answered = target.novelty <= limit
        share, figures = float(np.mean(~answered)), target.figures(answered)
        of_copies = copies.figures(copies.novelty <= limit)
        faults = _faults(figures, limits, 1, "on the target")
        faults = faults or _faults(of_copies, limits, COPIES_SLACK, "on noisier copies")
        if not np.isfinite(limit):
            faults = "its training diverged"
        if not faults:
            reason = (
                f"The student is within {figures['crps']:.1%} of its teacher in mean CRPS and "
                f"{figures['cde_loss']:.1%} in CDE loss, and refers {share:.0%} of the target "
                "to the teacher."
            )
            return Distillation("student", reason, share, **figures), limit
    reason = (
        "The teacher is kept, which takes about four times as long as a student. The student fell "
        f"short even with {share:.0%} of the target left to the teacher: {faults}."
    )
    return Distillation("teacher", reason, share, **figures), limit


def _faults(figures: dict[str, float], limits: dict[str, float], slack: float, where: str) -> str:
    faults = [
        WORDS[name].format(figures[name], slack * limit)
        for name, limit in limits.items()
        if not figures[name] <= slack * limit
    ]
    return f"{where} {'; '.join(faults)}" if faults else ""
