"""The accuracy to expect on the target, and how far that forecast can be trusted.

A calibrated density knows its own expected error, even where no redshift can check it. So each
score is read off the target's densities, and corrected by how the source's out-of-fold densities
fared against their own expectations. Label noise is not counted: the source is scored on draws of
its true redshifts.
"""

import numpy as np
from scipy.stats import kstwobign

from stratlearn_z.base import Ints
from stratlearn_z.density import distance_from_uniform, robust_scores
from stratlearn_z.model._records import Forecast, Probe, SourceRecord, TargetRecord
from stratlearn_z.model._verdict import Evidence, verdict
from stratlearn_z.shift import effective_count

WEIGHT_POWER = (
    0.5  # a ratio hardly varies across the source, so mild weights serve, with less noise
)


def forecast(source: SourceRecord, target: TargetRecord) -> Forecast:
    probe, weight = target.probe, source.weight
    scores = _by_widths(source, target) if probe is None else _by_expectation(source, probe)
    tested: Ints = np.arange(len(weight))
    if source.reserved is not None and len(source.reserved):
        tested = source.reserved
    mild = weight[tested] ** WEIGHT_POWER
    pit_ks = distance_from_uniform(source.pit[tested], mild)
    pit_noise = float(kstwobign.median() / np.sqrt(effective_count(mild)))
    evidence = Evidence(
        has_target=target.catalogue_rows > 0,
        effective_source=effective_count(weight),
        outside_share=target.outside_share,
        pit_excess=pit_ks / pit_noise,
    )
    level, reason = verdict(evidence if probe is None else evidence.with_probe(probe))
    return Forecast(
        **scores, pit_ks=pit_ks, pit_noise=pit_noise, effective_source=evidence.effective_source,
        verdict=level, reason=reason,
    )  # fmt: skip


def _by_expectation(source: SourceRecord, probe: Probe) -> dict[str, float]:
    """CRPS = mean_target(E) * mean_source(CRPS) / mean_source(E), with E the expected CRPS.

    The point scores are those of redshifts drawn from the target's densities.
    """
    assert source.expected_crps is not None
    mild = source.weight**WEIGHT_POWER
    ratio = (mild @ source.crps) / (mild @ source.expected_crps)
    return robust_scores(probe.zmean, probe.drawn) | {
        "crps_mean": float(ratio * probe.expected_crps.mean(dtype=float)),
        "rmse": float(ratio * np.sqrt(np.mean(np.square(probe.zstd, dtype=float)))),
    }


def _by_widths(source: SourceRecord, target: TargetRecord) -> dict[str, float]:
    """For format 1: the weighted source's scores, scaled by how much wider the target's are."""
    weight = source.weight
    stretch = target.mean_zstd / np.average(source.zstd, weights=weight)
    square = np.average((source.zmean - source.redshift) ** 2, weights=weight)
    return robust_scores(source.zmean, source.redshift, weight) | {
        "crps_mean": float(stretch * np.average(source.crps, weights=weight)),
        "rmse": float(stretch * np.sqrt(square)),
    }
