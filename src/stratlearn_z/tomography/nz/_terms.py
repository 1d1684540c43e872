"""The error budget of n(z). A new term is a function here, and a line in TERMS.

Each function gives a term's response: the changes of one bin's masses, (parameters, knots).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from stratlearn_z.base import Floats
from stratlearn_z.model import WEIGHT_POWER, Probe, cosmic_modes
from stratlearn_z.tomography.nz._members import Bin, Members
from stratlearn_z.tomography.nz._model import NzModel, Term, regular, square_root
from stratlearn_z.tomography.nz._shapes import smooth_modes

LOG_SIZES = np.linspace(-3, 5, 33)  # of the misfit, that are tried
LEAST_SHARE = 0.03  # of a density; a smaller part from the copies is too rare among its draws
MISFIT = Term("Misfit", "sampling", shared=False)

Response = Callable[[Bin, "NzParams"], Floats]


@dataclass(frozen=True, kw_only=True)
class NzParams:
    """Each factor is the standard deviation of the term of the same name."""

    # Fitted by benchmarks/error_factors.py, on cases that no table of coverage uses.
    other_fits: float = 0.89  # times the spread of the population's fits
    copy_abundance: float = 1.1  # of the number of redshifted copies at each redshift
    colour_selection: float = 1.2  # of the galaxies that the source lacks at some colours alone
    copy_placement: float = 0.01  # of their redshifts, over 1 + z
    leakage: float = 0.038  # of a bin, over the root of the copies' mean |shift| / (1 + z)
    extrapolation: float = 0.35  # without copies: of the redshifts with flag 4, over their zstd
    noisier_source: float = 0.51  # of the mean, over how much wider such a source's densities are
    ripples: float = 0.11  # of the relative n(z) from one knot to the next

    # No mock can fit this, since it would only find the bias that it was given. Many-band
    # catalogues that are checked against spectra show biases of about this share of their scatter.
    label_bias: float = 0.3

    # Correlation lengths in log(1 + z).
    systematic_scale: float = 0.2  # of the terms that vary smoothly with redshift
    misfit_scales: tuple[float, ...] = (0.03, 0.12)  # a bump of outliers, and a whole bin
    misfit_spread: float = 1.0  # in log: how far the misfit's size may be from shot noise, a priori
    outlier_floor: float = 0.01  # of the whole target's n(z), which any bin may turn out to hold


def nz_model(bins: Sequence[Bin], params: NzParams) -> NzModel:
    """The prior that all the terms make, conditioned on the source's residual in each bin."""
    responses = {term: [respond(bin_, params) for bin_ in bins] for term, respond in TERMS.items()}
    residuals, noises = [bin_.residual for bin_ in bins], [bin_.residual_noise for bin_ in bins]
    return NzModel.prior(bins, responses).conditioned(MISFIT, residuals, noises)


def misfit(bin_: Bin, params: NzParams) -> Floats:
    """What the densities get wrong in the source and the target alike, such as outliers.

    It is free in each bin: a smooth change of shape, and a shift. A priori each is about as large
    as the shot noise of the bin's spectra, and each grows if their residual calls for it.
    """
    stack, tested = bin_.stack, bin_.probes[-1][0]
    scatter = np.sqrt(tested.mean(tested.record.draws.var(axis=1))) / stack.width
    size = (bin_.tested_share + 1e-3) * scatter / np.sqrt(1 + bin_.source.effective_count())
    shapes = size * stack.centred(stack.free_changes(params.misfit_scales))
    shift = size * stack.width
    if len(bin_.source.rows):
        shapes *= _likeliest_factor(shapes.T @ shapes, bin_, params.misfit_spread)
        noise = stack.knots @ bin_.residual_noise @ stack.knots
        shift = np.sqrt(max((bin_.residual @ stack.knots) ** 2 - noise, noise, shift**2))
    return np.vstack([shapes, stack.shifted(shift)])


def _likeliest_factor(prior: Floats, bin_: Bin, log_spread: float) -> float:
    """exp of the posterior mean of log f, where the residual's covariance is f^2 prior + N."""
    # In these coordinates N is white, and the prior has the variances `signal`.
    signal, axes = eigh(prior, regular(bin_.residual_noise + 1e-3 * prior))
    variance = 1 + np.exp(2 * LOG_SIZES[:, None]) * signal.clip(0)
    cost = ((bin_.residual @ axes) ** 2 / variance + np.log(variance)).sum(axis=1)
    cost += (LOG_SIZES / log_spread) ** 2
    return float(np.exp(np.average(LOG_SIZES, weights=np.exp((cost.min() - cost) / 2))))


def source_noise(bin_: Bin, _: NzParams) -> Floats:
    """The shot noise of the spectra that the densities were learned from, which no residual shows.

    The networks share what they learn between faint galaxies and bright, hence the mild weights.
    """
    return square_root(bin_.source_noise(WEIGHT_POWER))


def target_noise(bin_: Bin, _: NzParams) -> Floats:
    """The shot noise of the bin's own galaxies, and of the deep-field galaxies that taught it."""
    variance = 1 / bin_.sums.effective_count + (1 / (bin_.deep_count + 1) if bin_.deep else 0)
    return square_root(bin_.scatter(bin_.target.draws, variance * bin_.target.shares()))


def ripples(bin_: Bin, params: NzParams) -> Floats:
    """Structure in the target's n(z) that is finer than the densities resolve."""
    stack = bin_.stack
    # Each galaxy stays as it was estimated, so a ripple leaves the bin's mean alone.
    return stack.centred(stack.conserving(np.diag(params.ripples * stack.masses)))


def sample_variance(bin_: Bin, _: NzParams) -> Floats:
    """A contrast in the source's fields is a factor in every density that was learned there."""
    deviation, knots = bin_.source.record.cosmic_deviation, bin_.stack.knots
    modes = np.empty((0, len(knots))) if deviation is None else cosmic_modes(deviation, knots)
    return bin_.reweighted(bin_.target, bin_.stack.at(modes, bin_.target.draws))


def other_fits(bin_: Bin, probe: Members[Probe], params: NzParams) -> Floats:
    """The fits of the population disagree where a colour cut cannot be told from a gap."""
    ratios = probe.record.alternatives[1:, probe.rows]
    return bin_.reweighted(probe, params.other_fits * ratios / np.sqrt(len(ratios) or 1))


def copy_abundance(bin_: Bin, probe: Members[Probe], params: NzParams) -> Floats:
    """The source may lack more galaxies at some redshift than the population found, or fewer."""
    smooth = bin_.stack.at(smooth_modes(bin_.stack.knots, params.systematic_scale), probe.draws)
    excess = probe.record.copies_part[probe.rows] * smooth
    return params.copy_abundance * bin_.reweighted(probe, excess)


def colour_selection(bin_: Bin, probe: Members[Probe], params: NzParams) -> Floats:
    """Where the source lacks galaxies of some colours, they may have been lost for their redshifts.

    A density p changes by g (1 - c) (q - p), where g is the galaxy's `colour_gap`, c the copies'
    share of p, and q their own density. Below LEAST_SHARE, the change falls in proportion to c.
    """
    record, rows = probe.record, probe.rows
    share, gap = record.share[rows, None], record.colour_gap[rows, None]
    excess = gap * (1 - share) * record.copies_part[rows] / np.maximum(share, LEAST_SHARE)
    return params.colour_selection * bin_.reweighted(probe, excess[None])


def copy_placement(bin_: Bin, probe: Members[Probe], params: NzParams) -> Floats:
    """The copies' colours are rough, so they may put galaxies at slightly wrong redshifts."""
    smooth = bin_.stack.at(smooth_modes(bin_.stack.knots, params.systematic_scale), probe.draws)
    shifts = params.copy_placement * (1 + probe.draws) * smooth
    return bin_.moved(probe, shifts, probe.record.copies_part[probe.rows])


def leakage(bin_: Bin, probe: Members[Probe], params: NzParams) -> Floats:
    """Missing galaxies may hide, at any redshift, among colours that the source does have.

    The more the copies had to change, the more of them there may be.
    """
    record, u = probe.record, np.log1p(bin_.stack.knots)
    evidence = np.sqrt(np.mean(np.abs(record.shift) / (1 + record.zmean)))
    # Evenly in log(1 + z), up to a little past the sample's end and not to that of the grid.
    end = np.log1p(np.quantile(record.draws, 0.995)) + params.systematic_scale
    spread = np.gradient(u) * (u <= max(end, u[0]))
    modes = smooth_modes(bin_.stack.knots, params.systematic_scale) * spread / spread.sum()
    return params.leakage * evidence * bin_.stack.conserving(modes)


def extrapolation(bin_: Bin, params: NzParams) -> Floats:
    """Without copies, the galaxies that have flag 4 may all be off by a share of their widths."""
    unaided = not all(probe.record.has_copies for probe, _ in bin_.probes)
    width = unaided * bin_.sums.outside_zstd / bin_.sums.weight
    return bin_.stack.shifted(params.extrapolation * width)


def label_bias(bin_: Bin, params: NzParams) -> Floats:
    """Many-band redshifts may be biased by a share of their errors, which varies with redshift."""
    source, modes = bin_.source, smooth_modes(bin_.stack.knots, params.systematic_scale)
    biases = bin_.stack.at(modes, source.record.redshift) * source.record.label_error
    return bin_.stack.shifted(params.label_bias * np.array([*map(source.mean, biases)]))


def noisier_source(bin_: Bin, params: NzParams) -> Floats:
    """A source that is noisier than the target cannot test the target's narrower densities."""
    return bin_.stack.shifted(params.noisier_source * bin_.excess_source_width)


def zero_points(bin_: Bin, probe: Members[Probe], _: NzParams) -> Floats:
    """What is left uncertain of the offsets between the catalogues."""
    return bin_.moved(probe, probe.record.zero_point_shifts[:, probe.rows])


def in_each_fit(term: Callable[[Bin, Members[Probe], NzParams], Floats]) -> Response:
    """A term that acts on the target's densities, and anew on those inferred in deep fields."""
    return lambda bin_, params: np.vstack(
        [share * term(bin_, probe, params) for probe, share in bin_.probes]
    )


TERMS: dict[Term, Response] = {
    MISFIT: misfit,
    Term("SourceNoise", "sampling", shared=False): source_noise,
    Term("TargetNoise", "sampling", shared=False): target_noise,
    Term("Ripples", "sampling"): ripples,
    Term("SampleVariance", "cosmic"): sample_variance,
    Term("OtherFits", "population"): in_each_fit(other_fits),
    Term("CopyAbundance", "population"): in_each_fit(copy_abundance),
    Term("ColourSelection", "population"): in_each_fit(colour_selection),
    Term("CopyPlacement", "population"): in_each_fit(copy_placement),
    Term("Leakage", "population"): in_each_fit(leakage),
    Term("Extrapolation", "population"): extrapolation,
    Term("LabelBias", "quality"): label_bias,
    Term("NoisierSource", "quality"): noisier_source,
    Term("ZeroPoints", "calibration"): in_each_fit(zero_points),
}
