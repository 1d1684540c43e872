"""The accuracy to expect on the target, and the verdict on how far that can be trusted.

A calibrated density knows its own expected error, even where no redshift can check it. So each
score is read off the target's densities, and corrected by how the source's out-of-fold densities
fared against their own expectations. Label noise is not counted: the source is scored on draws of
its true redshifts.
"""

import numpy as np
from scipy.stats import kstwobign

from stratlearn_z.base import Floats
from stratlearn_z.density import distance_from_uniform, robust_scores
from stratlearn_z.model._legacy import scores_by_widths
from stratlearn_z.model._records import Forecast, Probe, ProbePoints, SourceScores, TargetRecord
from stratlearn_z.shift import POOR_OVERLAP, effective_count

WEIGHT_POWER = 0.5  # of the weights: a ratio hardly varies across the source, so less noise will do

# Our own choices. The shifts part the benchmarks' cases: the copies move those whose source lacks
# no redshifts by under 0.007, and the one real pair of surveys by 0.13.
NOTABLE_SHIFT, LARGE_SHIFT = 0.012, 0.08  # the mean of |shift of zmean| / (1 + zmean)
INCOMPLETE_SHARE = 0.08  # the mean of `Probe.gap` from which a source counts as incomplete
NOTABLE_SHARE = 0.2  # of the target, with flag 4
FEW_GALAXIES, TOO_FEW_GALAXIES = 500, 30  # effective source galaxies
# The share of a blind guess's mean CRPS that the densities remove.
LITTLE_SKILL, NO_SKILL = 0.2, 0.1
MISCALIBRATED = 2.5  # times the median KS distance of right densities; chance 1 in 2,500


def forecast(source: SourceScores, target: TargetRecord) -> Forecast:
    """The scores to expect, with the test of the PIT and the verdict."""
    scores = _expected_scores(source, target)
    tested = source.reserved if len(source.reserved) else np.arange(len(source.weight))
    mild = source.weight[tested] ** WEIGHT_POWER
    pit_ks = distance_from_uniform(source.pit[tested], mild)
    pit_noise = float(kstwobign.median() / np.sqrt(effective_count(mild)))
    gain = _skill(source, target.probe, scores["crps_mean"])
    level, reason = verdict(source, target, skill=gain, pit_excess=pit_ks / pit_noise)
    return Forecast(
        **scores,
        pit_ks=pit_ks,
        pit_noise=pit_noise,
        effective_source=effective_count(source.weight),
        verdict=level,
        reason=reason,
    )


def _skill(source: SourceScores, probe: ProbePoints, target_crps: float) -> float:
    """1 - CRPS / CRPS_guess, where the guess gives every galaxy the source's n(z).

    It is the lower of that measured on the source, out of fold, and that forecast for the target.
    """
    known = np.sort(source.redshift.astype(float))
    pairs = [(float(source.crps.mean(dtype=float)), known)]
    if isinstance(probe, Probe):  # an older model's may be made from the source
        pairs.append((target_crps, probe.drawn))
    return min(1 - crps / max(_crps_of_guess(known, truth), 1e-12) for crps, truth in pairs)


def _crps_of_guess(known: Floats, truth: Floats) -> float:
    """mean |z - truth| - mean |z - z'| / 2, over the sorted `known` redshifts z and z'."""
    sums = np.r_[0, np.cumsum(known)]

    def mean_distance(points: Floats) -> float:
        below = np.searchsorted(known, points)
        return np.mean(points * (2 * below - len(known)) + sums[-1] - 2 * sums[below]) / len(known)

    return float(mean_distance(truth) - mean_distance(known) / 2)


def _expected_scores(source: SourceScores, target: TargetRecord) -> dict[str, float]:
    """CRPS = mean_target(E) * mean_source(CRPS) / mean_source(E), with E the expected CRPS.

    The point scores are those of redshifts drawn from the target's densities.
    """
    if source.expected_crps is None:
        return scores_by_widths(source, target)
    probe, mild = target.probe, source.weight**WEIGHT_POWER
    ratio = (mild @ source.crps) / (mild @ source.expected_crps)
    return robust_scores(probe.zmean, probe.drawn) | {
        "crps_mean": float(ratio * probe.expected_crps.mean(dtype=float)),
        "rmse": float(ratio * np.sqrt(np.mean(np.square(probe.zstd, dtype=float)))),
    }


def verdict(
    source: SourceScores, target: TargetRecord, *, skill: float, pit_excess: float
) -> tuple[str, str]:
    """The gravest finding decides. `pit_excess` is the PIT's KS distance over that of chance."""
    probe, effective = target.probe, effective_count(source.weight)
    shift = float(np.mean(np.abs(probe.shift) / (1 + probe.zmean))) if probe.has_copies else 0.0
    incomplete, noisier = probe.gap.mean() >= INCOMPLETE_SHARE, bool(probe.noisier_source)
    flagged = f"about {target.outside_share:.0%} of the estimates rest on extrapolation (flag 4)"
    moved = (
        "the source probably lacks redshifts that the target has, and redshifted copies of its "
        f"galaxies move the estimates by {shift:.2g} (1 + z) on average"
    )
    few = f"only {effective:,.0f} source galaxies, in effect, resemble the target"
    guess = "than giving every galaxy the source's n(z)"
    grave = [
        (
            not skill > NO_SKILL,
            f"they are no better {guess}. Check that the source's redshifts are on the right rows, "
            "that the bands are read rightly, and that the redshift grid is fine enough",
        ),
        (effective < TOO_FEW_GALAXIES, few),
        (shift > LARGE_SHIFT, moved),
        (
            not probe.has_copies and target.outside_share > POOR_OVERLAP,
            f"{flagged}, and no redshifted copies stand in",
        ),
    ]
    notable = [
        (skill < LITTLE_SKILL, f"in mean CRPS they are only {skill:.0%} better {guess}"),
        (
            not target.catalogue_rows,
            "the fit had no target, or too small a one to measure the shift, so the forecast "
            "describes the source alone",
        ),
        (shift > NOTABLE_SHIFT, moved),
        (target.outside_share > NOTABLE_SHARE, flagged),
        (
            incomplete and not probe.has_copies,
            "the source is incomplete, and without redshifted copies nothing shows whether it "
            "lacks some of the target's redshifts",
        ),
        (noisier, "the source is noisier than the target, so it cannot test the answers"),
        (effective < FEW_GALAXIES, few),
        (pit_excess > MISCALIBRATED, "the densities are miscalibrated even on the source"),
    ]
    for level, advice, findings in (
        ("unreliable", "Do not rely on these redshifts", grave),
        ("care", "Use these redshifts with care", notable),
    ):
        for found, reason in findings:
            if found:
                return level, f"{advice}: {reason}."
    return "good", "The source covers the target well enough for the forecast to hold."
