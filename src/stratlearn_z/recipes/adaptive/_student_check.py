"""How far the student is from its teacher on galaxies that it never saw, and whether that will do.

No true redshift is used: each figure is what to expect if redshifts follow the teacher's densities.
"""

import numpy as np

from stratlearn_z.base import Bools, Floats
from stratlearn_z.density import Grid
from stratlearn_z.model import Distillation

# What we promise of a student (docs/speed.md), and each figure's name in a message.
LIMITS = {"crps": 0.01, "cde_loss": 0.02, "pit": 0.01, "bin_shift": 0.0005}
WORDS = {
    "crps": "its mean CRPS would be {:.1%} worse, where {:.0%} is allowed",
    "cde_loss": "its CDE loss would be {:.1%} worse, where {:.0%} is allowed",
    "pit": "its PIT values would move by {:.3f}, where {:g} is allowed",
    "bin_shift": "the bins' mean redshifts would move by {:.4f} (1 + z), where {:g} is allowed",
}
# Copies are there to show that nothing breaks near the target. The teacher is rougher on them.
COPIES_SLACK = 3
# Shares of the target to leave to the teacher, tried in turn. Each 1% adds about 5% to the time;
# past the last, a student gains too little.
REFERRED_SHARES = (0.01, 0.02, 0.03, 0.05, 0.08, 0.12, 0.2, 0.3)
TEACHER_KEPT = "The teacher is kept, which takes about four times as long as a student."
PIT_LEVELS = np.linspace(0.05, 0.95, 19)
BINS = 5  # as in LSST's weak-lensing analysis


class Differences:
    """Between the closed densities q of a student and p of its teacher, with cdfs Q and P.

    crps       sum of int (Q - P)^2, the Cramer distance, over the sum of int P (1 - P)
    cde_loss   sum of int (q - p)^2 over the sum of int p^2
    pit        the largest, over levels u, of |mean of Q - P at the teacher's quantile u|
    bin_shift  the mean, over equal bins in zmean, of |mean shift of zmean| / (1 + z), with its
               sampling noise taken off in quadrature
    """

    def __init__(self, grid: Grid, student: Floats, teacher: Floats, novelty: Floats) -> None:
        self.novelty = novelty
        cdf, difference = grid.cdf(teacher), student - teacher
        gap = grid.cdf(difference)
        self._crps = grid.integral(gap**2) / grid.integral(cdf * (1 - cdf)).sum()
        self._cde_loss = grid.overlap(difference, difference) / grid.overlap(teacher, teacher).sum()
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


def verdict_on(target: Differences, copies: Differences) -> tuple[Distillation, float]:
    """The verdict, and the highest limit on novelty under which the student passes."""
    learnt = target.novelty[~np.isinf(target.novelty)]
    for tried in REFERRED_SHARES:
        limit = float(np.quantile(learnt, 1 - tried)) if len(learnt) else 0.0
        answered = target.novelty <= limit
        share, figures = float(np.mean(~answered)), target.figures(answered)
        faults = _faults(figures, 1, "on the target") or _faults(
            copies.figures(copies.novelty <= limit), COPIES_SLACK, "on noisier copies of the target"
        )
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
        f"{TEACHER_KEPT} The student fell short even with {share:.0%} of the target left to the "
        f"teacher: {faults}."
    )
    return Distillation("teacher", reason, share, **figures), limit


def _faults(figures: dict[str, float], slack: float, where: str) -> str:
    faults = [
        WORDS[name].format(figures[name], slack * limit)
        for name, limit in LIMITS.items()
        if not figures[name] <= slack * limit
    ]
    return f"{where} {'; '.join(faults)}" if faults else ""
