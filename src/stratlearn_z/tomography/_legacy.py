"""A bin's n(z) from a model of format 1 or 2, whose records know only means and widths."""

from typing import Any

import numpy as np

from stratlearn_z.density import Grid
from stratlearn_z.tomography._bins import BinSums
from stratlearn_z.tomography._members import Members
from stratlearn_z.tomography._nz import PRIOR_GALAXIES, WEIGHT_POWER, BinEstimate, doubt_of
from stratlearn_z.tomography._shapes import tilted
from stratlearn_z.tomography._systematics import EXTRAPOLATION, biases

EVIDENT = 2.0  # past this many of its errors, a correction counts however incomplete the source
OWN_SHIFT, OVERALL_SHIFT = 0.3, 0.25  # of what the copies moved the bin by, and the whole target
EXTRAPOLATION_WITH_COPIES, LABEL_BIAS = 0.1, 0.2


def estimate_legacy_bin(
    grid: Grid,
    sums: BinSums,
    members: Members,
    *,
    n_samples: int,
    own_rng: np.random.Generator,
    shared_rng: np.random.Generator,
) -> BinEstimate:
    """The stack, tilted so that its mean gains the source's mean residual z - zmean.

    That correction fades as the source grows incomplete, unless it is evident.
    """
    source, probe, stack = members.source, members.probe, grid.closed(sums.density[None])
    residual = np.clip(source.redshift, grid.zmin, grid.zmax) - source.zmean
    effective, count = members.effective_source(), members.effective_source(WEIGHT_POWER)
    correction = count / (count + PRIOR_GALAXIES) * residual @ members.source_shares(WEIGHT_POWER)
    pull = members.source_shares() * (residual - residual @ members.source_shares())
    flagged, trust = sums.outside_zstd / sums.weight, 1.0
    lack = [EXTRAPOLATION * flagged]
    if probe is not None and probe.has_copies:
        shift = np.abs(probe.shift)
        by_copies = OWN_SHIFT * members.probe_shares @ shift, OVERALL_SHIFT * shift.mean()
        lack = [EXTRAPOLATION_WITH_COPIES * flagged, *by_copies]
        evident = 1 - EVIDENT**2 * (pull @ pull) / (correction**2 + 1e-300)
        trust = max(1 - float(members.probe_shares @ probe.gap), float(evident))
    width = np.sqrt(sums.variance / sums.weight)
    bare = width * PRIOR_GALAXIES / (effective + PRIOR_GALAXIES) / np.sqrt(1 + effective)
    own = [np.linalg.norm(pull), grid.moments(stack)[1][0] / np.sqrt(sums.effective_count), bare]
    errors: dict[str, Any] = {
        "sampling": own,
        "cosmic": [],
        "population": lack,
        "quality": biases(sums, members, LABEL_BIAS),
    }
    shared = [*lack, *errors["quality"]]
    mean = sums.zmean / sums.weight + trust * correction
    drawn = own_rng.normal(size=(n_samples, len(own))) @ own
    drawn += shared_rng.normal(size=(n_samples, len(shared))) @ shared
    best, *realisations = tilted(grid, stack, mean + np.r_[0, drawn])
    return BinEstimate(
        density=best,
        realisations=np.array(realisations),
        errors={cause: np.outer(part, [1, np.nan]) for cause, part in errors.items()},
        effective_source=effective,
        doubt=doubt_of(sums, members),
    )
