"""Try a fitted recipe on the source and on the *probe*, a sample of the target, for its records."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from stratlearn_z._errors import log, warn
from stratlearn_z.base import Columns, Floats, Ints, Spread, blocks, joined
from stratlearn_z.catalog import TrainingSets
from stratlearn_z.density import Blend, Coverage, Population, density_scores, expected_crps
from stratlearn_z.model import (
    BLOCK_ROWS,
    WEIGHT_POWER,
    Model,
    Probe,
    SourceRecord,
    TargetRecord,
    forecast,
    point_estimates,
)
from stratlearn_z.recipes._fields import cosmic_deviation
from stratlearn_z.recipes._settings import RESERVED, Settings
from stratlearn_z.recipes._shift import Shift
from stratlearn_z.shift import POOR_OVERLAP, Support, ZeroPoints, colour_gap, shifted, source_gap

POOL_ROWS = 1500  # enough for a ratio of widths good to 1%
DRAWS = 12  # that stand for a density; they add a twelfth to the variance of a true redshift


@dataclass(frozen=True, kw_only=True)
class Fitted:
    """What a recipe has learned. Arrays have one value for each source galaxy."""

    recipe: str
    blend: Blend
    support: Support | Coverage
    held_out: Callable[[slice], Floats]  # out-of-fold densities of these source rows
    rows: Ints  # of the training sets
    fold: Ints
    redshift: Floats  # each label, or a draw in its place where it is in doubt
    label_weight: Floats | float = 1.0
    label_error: Floats | float = 0.0
    population: Population | None = None
    noisier_source: bool = False


def examined(
    fitted: Fitted, shift: Shift, sets: TrainingSets, settings: Settings, rng: np.random.Generator
) -> Model:
    source = _source_record(fitted, shift, sets, settings, rng)
    target = _target_record(fitted, shift, sets.target_rows, settings, rng)
    return Model(
        recipe=fitted.recipe,
        seed=settings.seed,
        schema=settings.schema,
        grid=settings.grid,
        features=shift.features,
        propensity=shift.propensity,
        strata=shift.strata,
        support=fitted.support,
        blend=fitted.blend,
        population=fitted.population,
        balance=shift.balance,
        source=source,
        target=target,
        forecast=forecast(source, target),
        audit=sets.audit,
    )


def finished(model: Model, zero_points: ZeroPoints, shift: Shift, settings: Settings) -> Model:
    """With the zero points and the probe's response to them. The user is told the outcome."""
    probe = with_zero_point_shifts(model, shift, zero_points.modes(), settings.spread)
    flagged = model.target.outside_share
    log.info(f"{flagged:.1%} of the target gets flag 4, as its answers rest on extrapolation.")
    if max(flagged, shift.support.outside(shift.sample).mean()) > POOR_OVERLAP:
        warn(
            "The target barely overlaps the source in magnitude and colour. Check that both have "
            "the same bands and zero points, or add source galaxies like the target's."
        )
    log.info(f"Verdict: {model.forecast.verdict}. {model.forecast.reason}")
    return replace(model, zero_points=zero_points, target=replace(model.target, probe=probe))


def _source_record(
    fitted: Fitted, shift: Shift, sets: TrainingSets, settings: Settings, rng: np.random.Generator
) -> SourceRecord:
    grid, source, weight = settings.grid, shift.source, shift.weight * fitted.label_weight
    levels = draw_levels(len(source), rng)

    def summary(rows: slice) -> Columns:
        density = grid.closed(fitted.blend.grid.resampled(fitted.held_out(rows), grid))
        scores = density_scores(grid, density, fitted.redshift[rows])
        scores["expected_crps"] = expected_crps(grid, density)
        scores["draws"] = grid.quantiles(density, levels[rows])
        flagged = fitted.support.outside(source[rows])
        if fitted.population is not None:
            *_, rests_on_copies = fitted.population.augmented(source[rows], density)
            flagged |= rests_on_copies
        columns = {name: values.astype(np.float32) for name, values in scores.items()}
        return columns | point_estimates(grid, density) | {"unsupported": flagged.astype(np.int8)}

    columns = joined(settings.spread(summary, blocks(len(source), 1024)))
    # Users get the pool. The nets' disagreement makes it wider than the single nets that were
    # scored, and by as much again it makes its CRPS lower than theirs.
    rows = np.arange(0, len(source), 1 + len(source) // POOL_ROWS)
    pooled = expected_crps(fitted.blend.grid, fitted.blend.density(source[rows]))
    mild = weight[rows] ** WEIGHT_POWER
    columns["expected_crps"] *= max(mild @ pooled / (mild @ columns["expected_crps"][rows]), 1) ** 2
    return SourceRecord(
        catalogue_rows=sets.source_rows,
        cosmic_deviation=cosmic_deviation(sets, fitted.rows, weight / weight.mean(), grid.zmax),
        redshift=fitted.redshift,
        magnitude=source.galaxies.magnitude[:, shift.features.ref_index].astype(np.float32),
        propensity=expit(source.logit),
        stratum=(source.stratum + 1).astype(np.int16),
        weight=weight / weight.mean(),
        reserved=np.flatnonzero(fitted.fold == RESERVED),
        label_error=np.full(len(source), fitted.label_error, np.float32),
        **columns,
    )


def _target_record(
    fitted: Fitted, shift: Shift, count: int, settings: Settings, rng: np.random.Generator
) -> TargetRecord:
    grid, blend, population, probe = settings.grid, fitted.blend, fitted.population, shift.probe

    def block(rows: slice) -> Floats:
        return grid.closed(blend.grid.resampled(blend.density(probe[rows]), grid))

    density = own = np.vstack(settings.spread(block, blocks(len(probe), BLOCK_ROWS)))
    share: Floats = np.zeros(len(own))
    flagged, others = fitted.support.outside(probe), []
    if population is not None:
        density, share, rests_on_copies = population.augmented(probe, own)
        density, flagged = grid.closed(density), flagged | rests_on_copies
        others = [own, *(grid.closed(fit) for fit, _ in population.each(probe, own))]
    draws = grid.quantiles(density, draw_levels(len(own), rng))
    at_draws = np.array([[grid.density_at(one, z) for z in draws.T] for one in (density, *others)])
    precise = {
        "propensity": expit(probe.logit),
        "gap": source_gap(probe.logit, source_logit=shift.source.logit),
        "share": share,
        "shift": grid.moments(density)[0] - grid.moments(own)[0],
        "expected_crps": expected_crps(grid, density),
        "drawn": grid.quantiles(density, rng.random((len(own), 1)))[:, 0],
        "draws": draws,
        "alternatives": (at_draws[1:] / np.maximum(at_draws[0], 1e-30)).transpose(0, 2, 1),
    }
    columns: Columns = {name: values.astype(np.float32) for name, values in precise.items()}
    columns |= point_estimates(grid, density) | {"unsupported": flagged.astype(np.int8)}
    magnitude = shift.sample.galaxies.magnitude[:, shift.features.ref_index].astype(np.float32)
    columns["colour_gap"] = colour_gap(columns["gap"], magnitude[: len(probe)])
    columns["zero_point_shifts"] = np.zeros((0, *draws.shape), "f2")
    return TargetRecord(
        catalogue_rows=count,
        stratum_counts=shift.strata.counts(shift.target.logit),
        outside_share=float(flagged.mean()),
        mean_zstd=float(columns["zstd"].mean(dtype=float)),
        nz=density.mean(axis=0, dtype=float),
        magnitude=magnitude,
        propensity=expit(shift.sample.logit),
        stratum=(shift.sample.stratum + 1).astype(np.int16),
        probe=Probe(**columns, noisier_source=int(fitted.noisier_source)),
    )


def with_zero_point_shifts(model: Model, shift: Shift, modes: Floats, spread: Spread) -> Probe:
    """The model's probe, whose galaxies are estimated again with each mode added.

    A draw keeps its level of the cdf, and moves to where the new density has that level.
    """
    probe, grid, photometry = model.target.probe, model.grid, shift.probe.galaxies.photometry
    assert isinstance(probe, Probe)
    if not len(modes):
        return probe
    density = model.estimate(photometry, spread=spread)["density"]
    levels = np.column_stack([grid.cdf_at(density, z) for z in probe.draws.T])
    others = (model.estimate(shifted(photometry, mode), spread=spread) for mode in modes)
    moved = np.array([grid.quantiles(other["density"], levels) for other in others])
    return replace(probe, zero_point_shifts=(moved - grid.quantiles(density, levels)).astype("f2"))


def draw_levels(count: int, rng: np.random.Generator) -> Floats:
    """Of the cdf, for each galaxy's draws: one in each of DRAWS equal parts."""
    return (np.arange(DRAWS) + rng.random((count, DRAWS))) / DRAWS
