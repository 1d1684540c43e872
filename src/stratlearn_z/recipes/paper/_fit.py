"""The paper's recipe (section 2.2), as docs/method.md tells it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from stratlearn_z._errors import StratLearnError, log, warn
from stratlearn_z.base import Bools, Floats, Spread, blocks, in_turn
from stratlearn_z.catalog import TrainingSets
from stratlearn_z.density import (
    Grid,
    KerNN,
    PaperBlend,
    Series,
    as_density,
    by_group,
    cde_loss,
    without_bumps,
)
from stratlearn_z.model import Model
from stratlearn_z.recipes._examining import Fitted, examined, finished
from stratlearn_z.recipes._fields import wall_weights
from stratlearn_z.recipes._settings import Settings, assign_folds, checked
from stratlearn_z.recipes._shift import Shift, fit_features, fit_logistic, measure_shift
from stratlearn_z.recipes._zero_points import on_target_system
from stratlearn_z.recipes.paper._spectrum import Spectrum
from stratlearn_z.shift import Galaxies, NeighbourSearch

REDSHIFT_MARGIN = 0.3  # how far the grid reaches past the source
MAX_PER_STRATUM = 12_000  # Series holds a square matrix as large as the stratum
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


def fit_paper(sets: TrainingSets, settings: Settings, params: PaperParams) -> Model:
    if sets.redshift_err is not None or sets.weight is not None:
        warn(
            "The paper's recipe takes every source redshift as exact, so it ignores their errors "
            "and weights. recipe='adaptive' uses them."
        )
    if sets.deep is not None:
        warn("The paper's recipe learns from spectra alone. recipe='adaptive' uses deep_bands.")
    sets, zero_points = on_target_system(checked(sets, settings.grid), settings, correct=False)
    features, rng = fit_features(sets, settings), np.random.default_rng(settings.seed)
    assign_folds(features(sets.source).covariates, 2, rng)  # refuses a source too small to halve
    shift = measure_shift(sets, settings, features, fit_logistic, rng)
    fitted = _fit_strata(shift, sets.redshift, settings, params, rng)
    # Its densities stay the paper's, but n(z) is corrected by spectra without clusters or walls.
    fitted = replace(fitted, label_weight=wall_weights(sets))
    return finished(examined(fitted, shift, sets, settings, rng), zero_points, shift, settings)


def _fit_strata(
    shift: Shift, z: Floats, settings: Settings, params: PaperParams, rng: np.random.Generator
) -> Fitted:
    """Each stratum learns from its own source galaxies, unweighted."""
    grid = Grid(max(0.0, z.min() - REDSHIFT_MARGIN), z.max() + REDSHIFT_MARGIN, NODES)
    source, fold, series, kernn, gamma = shift.source, np.zeros(len(z), int), [], [], []
    for j in range(len(shift.strata)):
        rows = np.flatnonzero(source.stratum == j)
        log.info(f"Fitting stratum {j + 1}: {len(rows):,} source galaxies.")
        fold[rows] = assign_folds(source.galaxies.covariates[rows], 2, rng)
        if len(rows) > MAX_PER_STRATUM:
            warn(
                f"Stratum {j + 1} has {len(rows):,} source galaxies; the paper's recipe fits "
                f"a random {MAX_PER_STRATUM:,}. recipe='adaptive' uses them all."
            )
            rows = rng.choice(rows, MAX_PER_STRATUM, replace=False)
        target = shift.target.galaxies[shift.target.stratum == j]
        stratum = Stratum(
            source=source.galaxies[rows],
            redshift=z[rows],
            held=fold[rows] == 0,
            target=target if len(target) else source.galaxies[rows],
            grid=grid,
            spread=settings.spread,
        )
        series.append(fit_series(stratum, params))
        kernn.append(fit_kernn(stratum, params))
        gamma.append(best_gamma(series[j][0], kernn[j][0], stratum))
    *halves, whole = (
        PaperBlend(grid, [own[k] for own in series], [own[k] for own in kernn], np.array(gamma))
        for k in range(3)
    )

    def held_out(rows: slice) -> Floats:
        return by_group(grid, fold[rows], lambda f, own: halves[f].density(source[rows][own]))

    return Fitted(
        recipe="paper",
        blend=whole,
        support=shift.support,
        held_out=held_out,
        rows=np.arange(len(z)),
        fold=fold,
        redshift=z,
    )


def fit_series(stratum: Stratum, params: PaperParams) -> list[Series]:
    """Choose epsilon, J, I and then delta, by the L2 risk (eq. 2).

    Returns the fits without the held half, on it, and on both halves.
    """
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
    """Choose k and h, and return three fits as `fit_series` does."""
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
