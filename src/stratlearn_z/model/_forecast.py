"""The accuracy to expect on the target, and how far that forecast can be trusted.

A calibrated density knows its own expected error, even where no redshift can check it. So each
score is read off the target's densities, and corrected by how the source's out-of-fold densities
fared against their own expectations. Label noise is not counted: the source is scored on draws of
its true redshifts.
"""

import numpy as np
from scipy.stats import kstwobign

from stratlearn_z.base import Floats
from stratlearn_z.density import distance_from_uniform, robust_scores
from stratlearn_z.model._records import (
    Forecast,
    Probe,
    ProbePoints,
    SourceRecord,
    SourceScores,
    TargetRecord,
)
from stratlearn_z.model._verdict import Grounds, verdict
from stratlearn_z.shift import effective_count

WEIGHT_POWER = 0.5  # of the weights: a ratio hardly varies across the source, so less noise will do


def forecast(source: SourceScores, target: TargetRecord, scores: dict[str, float]) -> Forecast:
    """The expected `scores`, with the test of the PIT and the verdict."""
    tested = source.reserved if len(source.reserved) else np.arange(len(source.weight))
    mild = source.weight[tested] ** WEIGHT_POWER
    pit_ks = distance_from_uniform(source.pit[tested], mild)
    pit_noise = float(kstwobign.median() / np.sqrt(effective_count(mild)))
    grounds = Grounds(
        has_target=target.catalogue_rows > 0,
        effective_source=effective_count(source.weight),
        outside_share=target.outside_share,
        skill=skill(source, target.probe, scores["crps_mean"]),
        pit_excess=pit_ks / pit_noise,
    )
    level, reason = verdict(grounds.with_probe(target.probe))
    return Forecast(
        **scores,
        pit_ks=pit_ks,
        pit_noise=pit_noise,
        effective_source=grounds.effective_source,
        verdict=level,
        reason=reason,
    )


def skill(source: SourceScores, probe: ProbePoints, target_crps: float) -> float:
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


def expected_scores(source: SourceRecord, probe: ProbePoints) -> dict[str, float]:
    """CRPS = mean_target(E) * mean_source(CRPS) / mean_source(E), with E the expected CRPS.

    The point scores are those of redshifts drawn from the target's densities.
    """
    mild = source.weight**WEIGHT_POWER
    ratio = (mild @ source.crps) / (mild @ source.expected_crps)
    return robust_scores(probe.zmean, probe.drawn) | {
        "crps_mean": float(ratio * probe.expected_crps.mean(dtype=float)),
        "rmse": float(ratio * np.sqrt(np.mean(np.square(probe.zstd, dtype=float)))),
    }
