"""Tune one stratum's Series and ker-NN by the L2 risk (eq. 2), and their blend by eq. 4."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Bools, Floats, Spread, blocks, in_turn
from stratlearn_z.density import Grid, KerNN, Series, as_density, cde_loss, without_bumps
from stratlearn_z.recipes.paper._spectrum import Spectrum
from stratlearn_z.shift import Galaxies, NeighbourSearch

NODES = 201  # of the redshift grid, which the paper does not give
MAX_EIGEN = 3000  # for memory and time

ROWS_AT_ONCE = 512  # bounds the memory


@dataclass(frozen=True, kw_only=True)
class PaperParams:
    """The informer's options of the same names give their meanings and defaults."""

    max_source: ClassVar[int] = 200_000  # for memory

    series_epsilons: Sequence[float]
    series_max_eigen: int
    series_max_fourier: int
    series_deltas: Sequence[float]
    kernn_neighbours: Sequence[int]
    kernn_bandwidths: Sequence[float]

    def __post_init__(self) -> None:
        ranges = {
            "series_epsilons": (1e-6, 1e6),
            "series_max_eigen": (1, MAX_EIGEN),
            "series_max_fourier": (1, NODES),
            "series_deltas": (0, 1),
            "kernn_neighbours": (1, 1000),
            "kernn_bandwidths": (1e-8, 1),
        }
        for option, (low, high) in ranges.items():
            values, whole = np.atleast_1d(getattr(self, option)), low == 1
            numbers = values.size and values.dtype.kind in ("iu" if whole else "iuf")
            if not (numbers and all(low <= value <= high for value in values)):
                raise StratLearnError(
                    f"{option}={getattr(self, option)}: give {'whole ' * whole}numbers from "
                    f"{low:g} to {high:g}."
                )


@dataclass(frozen=True, kw_only=True)
class Stratum:
    source: Galaxies
    redshift: Floats
    held: Bools  # the half of the source that tunes what the other half is fitted to
    target: Galaxies
    grid: Grid
    spread: Spread = in_turn


def fit_stratum(stratum: Stratum, params: PaperParams) -> tuple[list[Series], list[KerNN], float]:
    """Both estimators, each fitted without the held half, on it, and on both; and their gamma."""
    series, kernn = fit_series(stratum, params), fit_kernn(stratum, params)
    return series, kernn, best_gamma(series[0], kernn[0], stratum)


def fit_series(stratum: Stratum, params: PaperParams) -> list[Series]:
    """Choose epsilon, J, I and then delta."""
    x, z, grid, held = stratum.source.covariates, stratum.redshift, stratum.grid, stratum.held

    def best_at(epsilon: float) -> tuple[float, Series]:
        most = params.series_max_eigen, params.series_max_fourier
        spectrum = Spectrum.fit(grid, x[~held], z[~held], epsilon, most)
        risk = spectrum.risks(x[held], z[held])
        j, i = np.unravel_index(risk.argmin(), risk.shape)
        return risk[j, i], spectrum.truncated(int(j) + 1, int(i) + 1)

    _, half = min(stratum.spread(best_at, params.series_epsilons), key=lambda result: result[0])
    bumpy = as_density(grid, half.expansion(x[held]))
    terms = half.n_eigen, half.projection.shape[1]
    deltas = params.series_deltas
    delta = min(deltas, key=lambda d: cde_loss(grid, without_bumps(grid, bumpy, d), z[held]).mean())

    def refit(rows: Bools | slice) -> Series:
        return Spectrum.fit(grid, x[rows], z[rows], half.epsilon, terms).truncated(*terms)

    fits = [half, *stratum.spread(refit, [held, slice(None)])]
    return [replace(series, delta=delta) for series in fits]


def fit_kernn(stratum: Stratum, params: PaperParams) -> list[KerNN]:
    """Choose k and h."""
    x, z, grid, held = stratum.source.covariates, stratum.redshift, stratum.grid, stratum.held
    counts, bandwidths = params.kernn_neighbours, params.kernn_bandwidths
    _, nearest = NeighbourSearch(x[~held]).nearest(x[held], max(counts))

    def risks(bandwidth: float) -> list[float]:
        trial = KerNN(grid, x[~held], z[~held], max(counts), bandwidth)
        return [cde_loss(grid, trial.around(nearest[:, :k]), z[held]).mean() for k in counts]

    h, k = divmod(int(np.argmin(stratum.spread(risks, bandwidths))), len(counts))
    parts = ~held, held, slice(None)
    return [KerNN(grid, x[p], z[p], int(counts[k]), float(bandwidths[h])) for p in parts]


def best_gamma(series: Series, kernn: KerNN, stratum: Stratum) -> float:
    """The gamma in [0, 1] that minimises eq. 4, for two estimators that never saw `held`.

        R = mean over the target of (integral of p^2 dz) - 2 mean over the held half of p(z)

    The blend is p = s + gamma d, where s is Series and d is ker-NN less Series. So R is a parabola
    in gamma, lowest at (gain - cross) / curvature, where gain is that half's mean of d(z), and
    cross and curvature are the target's means of the integrals of s d and of d^2.
    """
    grid, held = stratum.grid, stratum.held
    source, z = stratum.source[held], stratum.redshift[held]

    def target_terms(rows: slice) -> Floats:
        base = series.density(stratum.target[rows])
        change = kernn.density(stratum.target[rows]) - base
        return np.column_stack([grid.overlap(base, change), grid.overlap(change, change)])

    def source_term(rows: slice) -> Floats:
        return grid.density_at(kernn.density(source[rows]) - series.density(source[rows]), z[rows])

    terms = np.vstack(stratum.spread(target_terms, blocks(len(stratum.target), ROWS_AT_ONCE)))
    cross, curvature = terms.mean(axis=0)
    gain = np.concatenate(stratum.spread(source_term, blocks(len(z), ROWS_AT_ONCE))).mean()
    return float(np.clip((gain - cross) / max(curvature, 1e-12), 0, 1))
