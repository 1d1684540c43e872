"""From photometry to the paper's covariates: one magnitude and the adjacent colours."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Bools, Floats, Ints
from stratlearn_z.catalog import BEYOND_ANY_SURVEY, PLAUSIBLE, Photometry

# Our own choices. Stored models rely on FAINTEST_PAST_LIMIT.
LIMIT_QUANTILE = 0.999
# A magnitude this far past the limit is pure noise, and would only distort the colours.
FAINTEST_PAST_LIMIT = 3.0
IMPUTATION_ROUNDS = 10
IMPUTATION_ROWS = 20_000
SOLVE_ROWS = 2048


@dataclass(frozen=True)
class Galaxies:
    """Photometry with every gap filled, ready for the estimators."""

    photometry: Photometry
    magnitude: Floats
    covariates: Floats

    def __len__(self) -> int:
        return len(self.magnitude)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Galaxies":
        return Galaxies(self.photometry[rows], self.magnitude[rows], self.covariates[rows])


@dataclass(frozen=True)
class Features:
    ref_index: int
    limits: Floats  # what a non-detection is replaced with
    mean: Floats  # a Gaussian over the magnitudes, which fills unobserved bands
    precision: Floats
    centre: Floats  # standardises the covariates
    scale: Floats

    @classmethod
    def fit(cls, pooled: Photometry, ref_index: int, limits: Floats) -> "Features":
        magnitude = _at_limits(pooled, limits)
        mean, precision = _fit_gaussian(magnitude)
        raw = magnitude_and_colours(_imputed(magnitude, mean, precision), ref_index)
        return cls(ref_index, limits, mean, precision, raw.mean(axis=0), raw.std(axis=0) + 1e-6)

    def __call__(self, photometry: Photometry) -> Galaxies:
        magnitude = _imputed(_at_limits(photometry, self.limits), self.mean, self.precision)
        raw = magnitude_and_colours(magnitude, self.ref_index)
        return Galaxies(photometry, magnitude, (raw - self.centre) / self.scale)


def magnitude_and_colours(magnitude: Floats, ref_index: int) -> Floats:
    return np.column_stack([magnitude[:, ref_index], -np.diff(magnitude, axis=1)])


def covariate_names(bands: list[str], ref_band: str) -> list[str]:
    return [ref_band, *(f"{blue} - {red}" for blue, red in pairwise(bands))]


def given_limits(bands: list[str], mag_limits: Mapping[str, float]) -> Floats:
    """Each band's limit, or NaN where none was given."""
    brightest, faintest = PLAUSIBLE
    for band in bands:
        limit = mag_limits.get(band, brightest)
        if not isinstance(limit, int | float | np.number) or not brightest <= limit <= faintest:
            raise StratLearnError(
                f"mag_limits gives {band} the limit {limit!r}. Give a magnitude between "
                f"{brightest:g} and {faintest:g}, or leave it out to have it measured."
            )
    return np.array([mag_limits.get(band, np.nan) for band in bands], dtype=float)


def measured_limits(pooled: Photometry) -> Floats:
    """The magnitude in each band that hardly any detection is fainter than."""
    # Cap at the faintest credible magnitude, so that undeclared markers set no limit.
    credible = np.where(pooled.magnitude < BEYOND_ANY_SURVEY, pooled.magnitude, np.nan)
    deepest = np.nan_to_num(np.fmax.reduce(credible, axis=0), nan=np.inf)
    return np.nanquantile(np.minimum(pooled.magnitude, deepest), LIMIT_QUANTILE, axis=0)


def _at_limits(photometry: Photometry, limits: Floats) -> Floats:
    bounded = np.minimum(photometry.magnitude, limits + FAINTEST_PAST_LIMIT)
    return np.where(photometry.undetected, limits, bounded)


def _fit_gaussian(magnitude: Floats) -> tuple[Floats, Floats]:
    mean = np.nanmean(magnitude, axis=0)
    sample = magnitude[:: 1 + len(magnitude) // IMPUTATION_ROWS]
    gaps = np.isnan(sample)
    filled = np.where(gaps, mean + np.nanmean(sample - mean, axis=1, keepdims=True), sample)
    for _ in range(IMPUTATION_ROUNDS if gaps.any() else 1):
        mean = filled.mean(axis=0)
        precision = np.linalg.inv(np.cov(filled.T) + 1e-4 * np.eye(len(mean)))
        filled = _imputed(sample, mean, precision)
    return mean, precision


def _imputed(magnitude: Floats, mean: Floats, precision: Floats) -> Floats:
    """Replace NaN with its expectation given the galaxy's other bands.

    m_g = mean_g - P_gg^-1 P_go (m_o - mean_o), for the precision P, gaps g and observed bands o.
    """
    result = np.copy(magnitude)
    incomplete = np.flatnonzero(np.isnan(magnitude).any(axis=1))
    for start in range(0, len(incomplete), SOLVE_ROWS):
        rows = incomplete[start : start + SOLVE_ROWS]
        gap = np.isnan(magnitude[rows])
        offset = np.where(gap, 0, magnitude[rows] - mean)
        system = np.where(gap[:, :, None] & gap[:, None, :], precision, np.eye(len(mean)))
        pull = -np.einsum("nb,bc->nc", offset, precision) * gap
        shift = np.linalg.solve(system, pull[:, :, None])[:, :, 0]
        result[rows] = np.where(gap, mean + shift, magnitude[rows])
    return result
