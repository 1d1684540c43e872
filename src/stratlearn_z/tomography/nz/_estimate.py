"""Put the model of n(z) together. A new term is a class in this folder, named in TERMS."""

from collections.abc import Sequence

from stratlearn_z.shift import POOR_OVERLAP
from stratlearn_z.tomography.nz import _sampling, _terms
from stratlearn_z.tomography.nz._members import Bin
from stratlearn_z.tomography.nz._model import NzModel
from stratlearn_z.tomography.nz._params import NzParams

TERMS = (
    _sampling.Misfit,
    _sampling.SourceNoise,
    _sampling.TargetNoise,
    _sampling.Ripples,
    _terms.SampleVariance,
    _terms.OtherFits,
    _terms.CopyAbundance,
    _terms.CopyPlacement,
    _terms.Leakage,
    _terms.Extrapolation,
    _terms.LabelBias,
    _terms.NoisierSource,
    _terms.ZeroPoints,
)
THIN_BIN = 30  # effective spectra; with fewer, their scatter is itself uncertain by over 13%
UNTRUSTED_SHIFT = 0.03  # times 1 + z: ten times the error of a well-covered bin


def nz_model(bins: Sequence[Bin], params: NzParams) -> NzModel:
    prior = NzModel.prior(bins, [term(params) for term in TERMS])
    noises = [own.residual_noise for own in bins]
    return prior.conditioned(_sampling.Misfit, [own.residual for own in bins], noises)


def doubt_of(own: Bin) -> str:
    """Why the source is too poor for the bin to be trusted, or nothing."""
    sums, effective = own.sums, own.source.effective_count()
    if effective < THIN_BIN:
        return f"it counts as {effective:.0f} galaxies there"
    shift = sum(part * probe.mean(abs(probe.record.shift)) for probe, part in own.probes)
    if shift > UNTRUSTED_SHIFT * (1 + sums.zmean / sums.weight):
        return f"redshifted copies move its galaxies by {shift:.2g} on average"
    if not shift and sums.outside > POOR_OVERLAP * sums.weight:
        return f"{sums.outside / sums.weight:.0%} of the bin has flag 4"
    return ""
