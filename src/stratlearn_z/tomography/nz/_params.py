"""Every number in the errors of n(z) that is not measured from the catalogues in hand."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class NzParams:
    """Each factor is the standard deviation of the term of the same name in _terms.py."""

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
