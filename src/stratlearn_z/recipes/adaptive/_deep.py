"""The training sets of the two fits that learn from deep fields (docs/deep-fields.md)."""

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
from stratlearn_z.recipes.adaptive._training import Inferred, Taught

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


def in_all_bands(sets: TrainingSets, settings: Settings) -> tuple[TrainingSets, Settings]:
    """For the first fit, whose target is the deep fields' galaxies without spectra."""
    deep, schema, further = sets.deep, settings.schema, settings.schema.deep_bands or []
    assert deep is not None
    log.info(f"First fit: the redshifts of {len(deep.unlabelled):,} deep-field galaxies.")
    sets = replace(
        sets,
        source=deep.labelled,
        target=deep.unlabelled,
        target_rows=deep.unlabelled_rows,
        wavelengths=deep.wavelengths,
    )
    schema = Schema(bands=[*schema.bands, *further], err_bands=[], ref_band=schema.ref_band)
    limits = np.r_[settings.limits, np.full(len(further), np.nan)]
    return sets, replace(settings, schema=schema, limits=limits)


def inferred_by(
    first: Taught, sets: TrainingSets, rng: np.random.Generator
) -> tuple[TrainingSets, Inferred]:
    """For the second fit: the deep fields in the wide bands, the galaxies with spectra first.

    Each has one of its `Inferred` draws as its redshift.
    """
    deep, rows, wide = sets.deep, first.training.view.rows, sets.source.magnitude.shape[1]
    assert deep is not None
    model, levels = first.teacher, draw_levels(len(deep.unlabelled), rng)

    def block(part: slice) -> Columns:
        found = model.estimate(deep.unlabelled[part])
        return {"z": model.grid.quantiles(found["density"], levels[part]), "flags": found["flags"]}

    found = joined(first.training.spread(block, blocks(len(levels), 4 * BLOCK_ROWS)))
    known = model.source.redshift
    flagged = np.r_[np.zeros(len(known), bool), found["flags"] & Flag.OUTSIDE_SUPPORT > 0]
    inferred = Inferred(np.vstack([known[:, None].repeat(DRAWS, axis=1), found["z"]]), flagged)
    parts = [part[:, :wide] for part in vars(deep.unlabelled).values() if part is not None]
    others, ones = Photometry(*parts), np.ones(len(deep.unlabelled))

    def both(own: np.ndarray | None, theirs: np.ndarray | None) -> np.ndarray | None:
        return None if own is None or theirs is None else np.concatenate([own[rows], theirs])

    everyone = replace(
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
    return everyone, inferred
