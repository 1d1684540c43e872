"""Learn from deep fields in two fits, as docs/deep-fields.md tells it.

The first gives each deep-field galaxy a density from all the bands. The second learns those
densities from the wide survey's bands, at its depth.
"""

from dataclasses import replace

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor

from stratlearn_z._errors import log, warn
from stratlearn_z.base import Columns, Floats, blocks, joined
from stratlearn_z.catalog import MIN_SOURCE, Photometry, Schema, TrainingSets
from stratlearn_z.copies import faint_end
from stratlearn_z.model import BLOCK_ROWS, Flag
from stratlearn_z.recipes._examining import DRAWS, draw_levels
from stratlearn_z.recipes._settings import Settings
from stratlearn_z.recipes.adaptive._deep_records import with_deep_records
from stratlearn_z.recipes.adaptive._params import AdaptiveParams
from stratlearn_z.recipes.adaptive._teaching import Taught, taught
from stratlearn_z.recipes.adaptive._training import Inferred

PAST_THE_TARGET = 0.3  # magnitudes, from which noise may still scatter a galaxy into the target
TRIAL_ROWS, SIGNIFICANCE = 6000, 1.0  # of the trial, in which bands of pure noise score below 0


def with_useful_deep_fields(sets: TrainingSets, settings: Settings, most: int) -> TrainingSets:
    """With `most` deep-field galaxies like the target's, or with none if they would add nothing."""
    if (deep := sets.deep) is None:
        return sets
    ref = settings.schema.ref_index
    faintest = np.inf if sets.target is None else faint_end(sets.target, ref)
    beyond = deep.unlabelled.magnitude[:, ref] - faintest
    if np.sum(beyond < 0) < MIN_SOURCE:
        cause = "hardly any galaxy without a redshift is as bright as the target's faintest"
    elif trial_significance(sets, settings) < SIGNIFICANCE:
        cause = "they do not predict the spectra's redshifts any better than the other bands do"
    else:
        rows = np.flatnonzero(~(beyond > PAST_THE_TARGET))
        rows = np.sort(np.random.default_rng(settings.seed).permutation(rows)[:most])
        sample = replace(
            deep,
            unlabelled=deep.unlabelled[rows],
            field=None if deep.field is None else deep.field[rows],
            position=None if deep.position is None else deep.position[rows],
        )
        return replace(sets, deep=sample)
    warn(
        f"Nothing is gained from deep_bands: {cause}. The fit goes without them, and without the "
        "galaxies that have no redshift."
    )
    return replace(sets, deep=None)


def trial_significance(sets: TrainingSets, settings: Settings) -> float:
    """By how many standard errors the deep bands lower the mean error of quick point estimates.

    Without that, the deep-field galaxies could only repeat what the spectra say.
    """
    assert sets.deep is not None
    rows = np.random.default_rng(0).permutation(len(sets.redshift))[:TRIAL_ROWS]
    magnitude, u = sets.deep.labelled.magnitude[rows], np.log1p(sets.redshift[rows])
    ref = magnitude[:, [settings.schema.ref_index]]

    def misses(bands: int) -> Floats:
        own, found = magnitude[:, :bands], np.empty(len(u))
        x = np.hstack([ref, own - ref, np.diff(own, axis=1)])
        for held in (np.arange(len(u)) % 3 == fold for fold in range(3)):
            trees = HistGradientBoostingRegressor(
                max_iter=40, learning_rate=0.2, max_leaf_nodes=15, min_samples_leaf=5, max_bins=63
            )
            known = np.isfinite(x[~held]).any(axis=0)
            found[held] = trees.fit(x[~held][:, known], u[~held]).predict(x[held][:, known])
        return np.abs(found - u)

    gain = misses(len(settings.schema.bands)) - misses(magnitude.shape[1])
    return float(gain.mean() / (gain.std() + 1e-12) * np.sqrt(len(gain)))


def taught_by_deep_fields(
    sets: TrainingSets, settings: Settings, params: AdaptiveParams, rng: np.random.Generator
) -> Taught:
    deep, wide = sets.deep, len(settings.schema.bands)
    assert deep is not None
    log.info(f"First fit: the redshifts of {len(deep.unlabelled):,} deep-field galaxies.")
    all_bands = replace(
        sets,
        source=deep.labelled,
        target=deep.unlabelled,
        target_rows=deep.unlabelled_rows,
        wavelengths=deep.wavelengths,
    )
    variation = replace(params.variation, wide_share=params.deep.wide_share, wide_bands=wide)
    first = taught(all_bands, _in_all_bands(settings), replace(params, variation=variation), rng)

    log.info("Second fit: the deep fields' densities, from the wide survey's bands.")
    inferred = _inferred(first, deep.unlabelled, rng)
    everyone = _everyone(sets, first, inferred, rng)
    # More galaxies than the spectra would otherwise ask for more steps than their densities repay.
    steps = params.networks.steps * (len(first.training.fold) / len(everyone.source)) ** 0.25
    params = replace(params, networks=replace(params.networks, steps=round(steps)))
    second = taught(everyone, settings, params, rng, inferred)
    return second._replace(teacher=with_deep_records(first, second, sets, settings))


def _in_all_bands(settings: Settings) -> Settings:
    schema, deep = settings.schema, settings.schema.deep_bands or []
    return replace(
        settings,
        schema=Schema(bands=[*schema.bands, *deep], err_bands=[], ref_band=schema.ref_band),
        limits=np.r_[settings.limits, np.full(len(deep), np.nan)],
    )


def _inferred(first: Taught, unlabelled: Photometry, rng: np.random.Generator) -> Inferred:
    """For the galaxies with spectra, and then for the others."""
    model, levels = first.teacher, draw_levels(len(unlabelled), rng)

    def block(rows: slice) -> Columns:
        found = model.estimate(unlabelled[rows])
        return {"z": model.grid.quantiles(found["density"], levels[rows]), "flags": found["flags"]}

    found = joined(first.training.spread(block, blocks(len(unlabelled), 4 * BLOCK_ROWS)))
    known = model.source.redshift
    flagged = np.r_[np.zeros(len(known), bool), found["flags"] & Flag.OUTSIDE_SUPPORT > 0]
    return Inferred(np.vstack([known[:, None].repeat(DRAWS, axis=1), found["z"]]), flagged)


def _everyone(
    sets: TrainingSets, first: Taught, inferred: Inferred, rng: np.random.Generator
) -> TrainingSets:
    """The deep fields in the wide bands, each galaxy with one of its draws as its redshift."""
    deep, rows, wide = sets.deep, first.training.view.rows, sets.source.magnitude.shape[1]
    assert deep is not None
    parts = [part[:, :wide] for part in vars(deep.unlabelled).values() if part is not None]
    others, ones = Photometry(*parts), np.ones(len(deep.unlabelled))

    def both(own: np.ndarray | None, theirs: np.ndarray | None) -> np.ndarray | None:
        return None if own is None or theirs is None else np.concatenate([own[rows], theirs])

    return replace(
        sets,
        source=sets.source[rows].joined(others),
        redshift=inferred.drawn(rng),
        redshift_err=None,
        weight=None if sets.weight is None else both(sets.weight / sets.weight.mean(), ones),
        ids=None,
        galaxy=both(sets.galaxy, len(sets.source) + np.arange(len(others))),
        field=both(sets.field, deep.field),
        position=both(sets.position, deep.position),
    )
