"""The n(z) of a model of format 1 or 2, whose records know only means and widths."""

from collections.abc import Sequence

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.model import WEIGHT_POWER
from stratlearn_z.tomography.nz._members import Bin
from stratlearn_z.tomography.nz._model import Effect, NzModel
from stratlearn_z.tomography.nz._shapes import Shapes, tilted

# As those releases had them, so that their models keep their errors.
STEADYING_GALAXIES = 5  # that find the stack right
EVIDENT = 2.0  # past this many of its errors, a correction counts however incomplete the source
OWN_SHIFT, OVERALL_SHIFT = 0.3, 0.25  # of what the copies moved the bin by, and the whole target
EXTRAPOLATION, EXTRAPOLATION_WITH_COPIES, LABEL_BIAS, NOISE_BIAS = 0.5, 0.1, 0.2, 0.3


def legacy_nz_model(bins: Sequence[Bin]) -> NzModel:
    """Each stack is tilted to gain the source's mean residual, and every error is a shift."""
    means, errors = zip(*map(_mean_and_errors, bins), strict=True)
    grid, floor = bins[0].stack.grid, bins[0].stack.floor
    best = tilted(grid, np.array([own.stack.density for own in bins]), np.array(means))
    stacks = [Shapes(grid, density, floor) for density in best]
    effects = [
        Effect(
            cause,
            cause,
            cause != "sampling",
            [stack.shifted(own[cause]) for stack, own in zip(stacks, errors, strict=True)],
        )
        for cause in errors[0]
    ]
    return NzModel([own.label for own in bins], stacks, [0 * s.masses for s in stacks], effects)


def _mean_and_errors(own: Bin) -> tuple[float, dict[str, Floats]]:
    """The correction fades as the source grows incomplete, unless it is evident."""
    grid, sums, source, target = own.stack.grid, own.sums, own.source, own.target
    record, probe = source.record, target.record
    residual = (np.clip(record.redshift, grid.zmin, grid.zmax) - record.zmean)[source.rows]
    effective, count = source.effective_count(), source.effective_count(WEIGHT_POWER)
    correction = count / (count + STEADYING_GALAXIES) * residual @ source.shares(WEIGHT_POWER)
    noise = np.linalg.norm(source.shares() * (residual - residual @ source.shares()))
    flagged, trust = sums.outside_zstd / sums.weight, 1.0
    missing = [EXTRAPOLATION * flagged]
    if probe.has_copies:
        shift = np.abs(probe.shift)
        by_copies = OWN_SHIFT * target.mean(shift), OVERALL_SHIFT * shift.mean()
        missing = [EXTRAPOLATION_WITH_COPIES * flagged, *by_copies]
        evident = 1 - (EVIDENT * noise) ** 2 / (correction**2 + 1e-300)
        trust = max(1 - target.mean(probe.gap), float(evident))
    unseen = STEADYING_GALAXIES / (effective + STEADYING_GALAXIES) / np.sqrt(1 + effective)
    wider = max(np.sqrt(source.mean(record.zstd**2)) - sums.typical_width, 0) * probe.noisier_source
    shot_noise = own.stack.width / np.sqrt(sums.effective_count)
    return float(sums.zmean / sums.weight + trust * correction), {
        "sampling": np.array([noise, shot_noise, sums.typical_width * unseen]),
        "population": np.array(missing),
        "quality": np.array([LABEL_BIAS * source.mean(record.label_error), NOISE_BIAS * wider]),
    }
