"""The source as the adaptive recipe learns from it."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Floats, Ints, Spread
from stratlearn_z.catalog import Photometry, TrainingSets
from stratlearn_z.copies import Parents, View, source_view
from stratlearn_z.density import Grid
from stratlearn_z.recipes._fields import wall_weights
from stratlearn_z.recipes._folds import assign_folds
from stratlearn_z.recipes._propensity import fit_flexible
from stratlearn_z.recipes._settings import Settings
from stratlearn_z.recipes._shift import Shift, fit_features, measure_shift, report_shift
from stratlearn_z.recipes.adaptive._labels import Inferred, Labels
from stratlearn_z.recipes.adaptive._params import AdaptiveParams
from stratlearn_z.shift import Galaxies, Propensity


@dataclass(frozen=True, kw_only=True)
class Training:
    """Arrays have one value for each galaxy of the view."""

    view: View
    originals: Photometry  # as the source gave them
    shift: Shift
    labels: Labels
    inferred: Inferred | None = None  # if so, each label is just one draw of these
    fold: Ints  # from 0, or RESERVED for a galaxy that must not be learned from
    grid: Grid
    params: AdaptiveParams
    spread: Spread

    def weight(self, power: float) -> Floats:
        return self.shift.weight**power * self.labels.trust

    def parents(self, redshift: Floats) -> Parents:
        features = self.shift.features
        return Parents(
            photometry=self.originals,
            magnitude=features(self.originals).magnitude[:, features.ref_index],
            redshift=redshift,
            weight=self.shift.weight,
            trust=self.labels.trust,
            ref_index=features.ref_index,
            moves=self.params.moves,
        )


def prepared(
    sets: TrainingSets,
    settings: Settings,
    params: AdaptiveParams,
    rng: np.random.Generator,
    inferred: Inferred | None = None,
) -> Training:
    """See the source as the target's survey would, and measure the shift that is left."""
    features, target = fit_features(sets, settings), sets.target or sets.source
    view = source_view(source=sets.source, target=target, features=features, rng=rng)
    source, originals = features(view.photometry), sets.source[view.rows]
    weight = wall_weights(sets) * (1 if sets.weight is None else sets.weight)
    labels = Labels.given(sets.redshift, error=sets.redshift_err, weight=weight)[view.rows]

    def propensity(_: Galaxies) -> Propensity:
        trust, rows = labels.trust, np.arange(len(source))
        if np.ptp(trust) > 0:
            rows = rng.choice(rows, len(rows), p=trust / trust.sum())
        return fit_flexible(source.covariates[rows], features(view.target).covariates, rng)

    galaxy = None if sets.galaxy is None else sets.galaxy[view.rows]
    fold = assign_folds(
        features(originals).covariates, params.folds, rng, galaxy=galaxy, reserve=True
    )
    shift = measure_shift(
        features, settings, rng, source=source, target=sets.target, fit_propensity=propensity
    )
    if sets.target is not None:
        report_shift(shift, labels.redshift)
    return Training(
        view=view,
        originals=originals,
        shift=shift,
        labels=labels,
        inferred=inferred and inferred[view.rows],
        fold=fold,
        grid=settings.grid,
        params=params,
        spread=settings.spread,
    )
