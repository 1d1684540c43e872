"""The n(z) of a model of format 1 or 2, whose records know only means and widths."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.model import WEIGHT_POWER
from stratlearn_z.tomography.nz._members import Bin
from stratlearn_z.tomography.nz._model import NzModel, Term
from stratlearn_z.tomography.nz._shapes import tilted

# As those releases had them, so that their models keep their errors.
STEADYING_GALAXIES = 5  # that find the stack right
EVIDENT = 2.0  # past this many of its errors, a correction counts however incomplete the source
OWN_SHIFT, OVERALL_SHIFT = 0.3, 0.25  # of what the copies moved the bin by, and the whole target
EXTRAPOLATION, EXTRAPOLATION_WITH_COPIES, LABEL_BIAS, NOISE_BIAS = 0.5, 0.1, 0.2, 0.3


def legacy_nz_model(bins: Sequence[Bin]) -> NzModel:
    """Each stack is tilted to gain the source's mean residual, and every error is a shift."""
    means, errors = zip(*map(_mean_and_errors, bins), strict=True)
    stacks = np.array([bin_.stack.density for bin_ in bins])
    best = tilted(bins[0].stack.grid, stacks, np.array(means))
    bins = [replace(b, stack=replace(b.stack, density=n)) for b, n in zip(bins, best, strict=True)]
    responses = {
        term: [bin_.stack.shifted(sizes[term]) for bin_, sizes in zip(bins, errors, strict=True)]
        for term in errors[0]
    }
    return NzModel.prior(bins, responses)


def _mean_and_errors(bin_: Bin) -> tuple[float, dict[Term, Floats]]:
    """The correction fades as the source grows incomplete, unless it is evident."""
    grid, sums, source, target = bin_.stack.grid, bin_.sums, bin_.source, bin_.target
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
    untested = STEADYING_GALAXIES / (effective + STEADYING_GALAXIES)
    unseen = sums.typical_width * untested / np.sqrt(1 + effective)
    labels, wider = source.mean(record.label_error), bin_.excess_source_width
    shot_noise = bin_.stack.width / np.sqrt(sums.effective_count)
    return float(sums.zmean / sums.weight + trust * correction), {
        Term("sampling", "sampling", shared=False): np.array([noise, shot_noise, unseen]),
        Term("population", "population"): np.array(missing),
        Term("quality", "quality"): np.array([LABEL_BIAS * labels, NOISE_BIAS * wider]),
    }
