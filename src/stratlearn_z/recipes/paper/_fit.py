"""The paper's recipe (section 2.2), as docs/method.md tells it."""

from dataclasses import replace

import numpy as np

from stratlearn_z._errors import log, warn
from stratlearn_z.base import Floats
from stratlearn_z.catalog import TrainingSets
from stratlearn_z.density import Grid, PaperBlend, by_group
from stratlearn_z.model import Model
from stratlearn_z.recipes._examining import Fitted, examined, finished
from stratlearn_z.recipes._fields import wall_weights
from stratlearn_z.recipes._settings import Settings, assign_folds, checked
from stratlearn_z.recipes._shift import Shift, fit_features, fit_logistic, measure_shift
from stratlearn_z.recipes._zero_points import on_target_system
from stratlearn_z.recipes.paper._tuning import NODES, PaperParams, Stratum, fit_stratum

REDSHIFT_MARGIN = 0.3  # how far the grid reaches past the source
MAX_PER_STRATUM = 12_000  # Series holds a square matrix as large as the stratum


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
    source, fold, fits = shift.source, np.zeros(len(z), int), []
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
        fits.append(fit_stratum(stratum, params))
    series, kernn, gamma = zip(*fits, strict=True)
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
