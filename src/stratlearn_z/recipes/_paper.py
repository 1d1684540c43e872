"""The paper's recipe: Series and ker-NN, tuned and blended within each stratum (section 2.2)."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Floats, Ints
from stratlearn_z.density import CrossFit, Grid, Training, assign_folds, fit_kernn, fit_series
from stratlearn_z.recipes._paper_blend import PaperBlend, best_gamma, by_group
from stratlearn_z.recipes._protocol import FittedRecipe
from stratlearn_z.shift import Propensity, fit_logistic

log = logging.getLogger(__name__)

# The paper gives no redshift grid. Ours has this many nodes, and reaches this far past the source.
NODES = 201
REDSHIFT_MARGIN = 0.3
# Our own limits, for memory and time. Series holds a square matrix as large as the stratum.
MAX_PER_STRATUM = 12_000
MAX_EIGEN = 3000


@dataclass(frozen=True, kw_only=True)
class PaperRecipe:
    """The grids, which the paper leaves out, default to those of its authors' program."""

    name: ClassVar[str] = "paper"
    n_folds: ClassVar[int] = 2  # one half to fit, one to tune
    max_source: ClassVar[int] = 200_000  # our own limit, for memory

    series_epsilons: Sequence[float] = tuple(np.linspace(0.05, 0.4, 7).tolist())
    series_max_eigen: int = 1500
    series_max_fourier: int = 70
    series_deltas: Sequence[float] = tuple(np.linspace(0, 0.4, 17).tolist())
    kernn_neighbours: Sequence[int] = tuple(round(k) for k in np.linspace(2, 30, 10))
    kernn_bandwidths: Sequence[float] = tuple(np.linspace(1e-7, 0.002, 10).tolist())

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
            values = np.atleast_1d(getattr(self, option))
            kinds = "iu" if isinstance(high, int) and low == 1 else "iuf"
            if not (
                values.size and values.dtype.kind in kinds and all(low <= v <= high for v in values)
            ):
                raise StratLearnError(
                    f"{option}={getattr(self, option)}: give "
                    f"{'whole ' * (kinds == 'iu')}numbers from {low:g} to {high:g}."
                )

    def propensity(self, source: Floats, target: Floats, rng: np.random.Generator) -> Propensity:
        """e(x) = P(source | x) (eq. 1), by logistic regression on the covariates x."""
        return fit_logistic(source, target)

    def fit(
        self, training: Training, stratum: Ints, target_stratum: Ints, rng: np.random.Generator
    ) -> FittedRecipe:
        """Fit each stratum to its own source galaxies, unweighted. Strata count from 0."""
        z = training.redshift
        grid = Grid(max(0.0, z.min() - REDSHIFT_MARGIN), z.max() + REDSHIFT_MARGIN, NODES)
        fold, fits = training.fold.copy(), []
        for j in range(stratum.max() + 1):
            rows = np.flatnonzero(stratum == j)
            log.info(f"Fitting stratum {j + 1}: {len(rows):,} source galaxies.")
            fold[rows] = assign_folds(training.source.covariates[rows], self.n_folds, rng)
            if len(rows) > MAX_PER_STRATUM:
                warn(
                    f"Stratum {j + 1} has {len(rows):,} source galaxies; the paper's recipe fits "
                    f"a random {MAX_PER_STRATUM:,}. recipe='adaptive' uses them all."
                )
                rows = rng.choice(rows, MAX_PER_STRATUM, replace=False)
            source, target = training.source[rows], training.target[target_stratum == j]
            own = replace(
                training,
                source=source,
                redshift=z[rows],
                weight=np.ones(len(rows)),
                fold=fold[rows],
                target=target if len(target) else source,
                grid=grid,
            )
            fits.append(self._fit_stratum(own, rng))
        series, kernn, gamma = zip(*fits, strict=True)
        blend = PaperBlend(
            grid, [fit.whole for fit in series], [fit.whole for fit in kernn], np.array(gamma)
        )
        halves = [
            replace(
                blend,
                series=[fit.without_fold[f] for fit in series],
                kernn=[fit.without_fold[f] for fit in kernn],
            )
            for f in range(self.n_folds)
        ]

        def held_out(rows: slice) -> Floats:
            galaxies, strata = training.source[rows], stratum[rows]
            return by_group(
                grid, fold[rows], lambda f, m: halves[f].density(galaxies[m], strata[m])
            )

        return FittedRecipe(blend, held_out)

    def _fit_stratum(
        self, training: Training, rng: np.random.Generator
    ) -> tuple[CrossFit, CrossFit, float]:
        """Series and ker-NN, each tuned by eq. 2, and the gamma of eq. 3 that blends them."""
        series = fit_series(
            training,
            rng,
            epsilons=self.series_epsilons,
            max_eigen=self.series_max_eigen,
            max_fourier=self.series_max_fourier,
            deltas=self.series_deltas,
        )
        kernn = fit_kernn(
            training, rng, neighbours=self.kernn_neighbours, bandwidths=self.kernn_bandwidths
        )
        return series, kernn, best_gamma(series.without_fold[0], kernn.without_fold[0], training)
