"""How far the forecast can be trusted: `good`, `care` or `unreliable`, and why."""

from dataclasses import dataclass, replace

import numpy as np

from stratlearn_z.model._records import ProbePoints
from stratlearn_z.shift import POOR_OVERLAP

# Our own choices. The shifts part the benchmarks' cases: the copies move those whose source lacks
# no redshifts by under 0.007, and the one real pair of surveys by 0.13.
NOTABLE_SHIFT, LARGE_SHIFT = 0.012, 0.08  # the mean of |shift of zmean| / (1 + zmean)
LEAST_GAP = 0.08  # the mean of `Probe.gap` from which a source counts as incomplete
NOTABLE_SHARE = 0.2  # of the target, with flag 4
FEW, TOO_FEW = 500, 30  # effective source galaxies
# The share of a blind guess's mean CRPS that the densities remove.
LITTLE_SKILL, NO_SKILL = 0.2, 0.1
MISCALIBRATED = 2.5  # times the median KS distance of right densities; chance 1 in 2,500


@dataclass(frozen=True, kw_only=True)
class Grounds:
    has_target: bool = True
    effective_source: float
    outside_share: float
    skill: float = 1.0  # 1 - CRPS / CRPS of giving every galaxy the source's n(z)
    pit_excess: float = 1.0  # the PIT's KS distance over what chance would give
    incomplete: bool = False  # the source may have missed much of the target
    shift: float | None = None  # by the redshifted copies; None if there are none
    noisier_source: bool = False

    def with_probe(self, probe: ProbePoints) -> "Grounds":
        shift = float(np.mean(np.abs(probe.shift) / (1 + probe.zmean)))
        return replace(
            self,
            incomplete=bool(probe.gap.mean() >= LEAST_GAP),
            shift=shift if probe.has_copies else None,
            noisier_source=bool(probe.noisier_source),
        )


def verdict(grounds: Grounds) -> tuple[str, str]:
    """The gravest finding decides."""
    e, shift = grounds, grounds.shift or 0.0
    flagged = f"about {e.outside_share:.0%} of the estimates rest on extrapolation (flag 4)"
    moved = (
        "the source probably lacks redshifts that the target has, and redshifted copies of its "
        f"galaxies move the estimates by {shift:.2g} (1 + z) on average"
    )
    few = f"only {e.effective_source:,.0f} source galaxies, in effect, resemble the target"
    guess = "than giving every galaxy the source's n(z)"
    grave = [
        (
            not e.skill > NO_SKILL,
            f"they are no better {guess}. Check that the source's redshifts are on the right rows, "
            "that the bands are read rightly, and that the redshift grid is fine enough",
        ),
        (e.effective_source < TOO_FEW, few),
        (shift > LARGE_SHIFT, moved),
        (
            e.shift is None and e.outside_share > POOR_OVERLAP,
            f"{flagged}, and no redshifted copies stand in",
        ),
    ]
    notable = [
        (e.skill < LITTLE_SKILL, f"in mean CRPS they are only {e.skill:.0%} better {guess}"),
        (
            not e.has_target,
            "the fit had no target, or too small a one to measure the shift, so the forecast "
            "describes the source alone",
        ),
        (shift > NOTABLE_SHIFT, moved),
        (e.outside_share > NOTABLE_SHARE, flagged),
        (
            e.incomplete and e.shift is None,
            "the source is incomplete, and without redshifted copies nothing shows whether it "
            "lacks some of the target's redshifts",
        ),
        (e.noisier_source, "the source is noisier than the target, so it cannot test the answers"),
        (e.effective_source < FEW, few),
        (e.pit_excess > MISCALIBRATED, "the densities are miscalibrated even on the source"),
    ]
    for level, advice, findings in (
        ("unreliable", "Do not rely on these redshifts", grave),
        ("care", "Use these redshifts with care", notable),
    ):
        for found, reason in findings:
            if found:
                return level, f"{advice}: {reason}."
    return "good", "The source covers the target well enough for the forecast to hold."
