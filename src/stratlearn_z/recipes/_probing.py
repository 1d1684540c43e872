"""Estimate a sample of the target, the probe, as the model does and as it might have."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from stratlearn_z.base import Columns, Floats, Spread
from stratlearn_z.catalog import Photometry
from stratlearn_z.density import Augmented, Grid, Population, expected_crps
from stratlearn_z.model import Model, Probe, point_estimates
from stratlearn_z.shift import Placed, shifted, source_gap

PROBE_ROWS = 4096  # their means are good to about 2%
DRAWS = 12  # that stand for a density; they add a twelfth to the variance of a true redshift


def probed(
    placed: Placed,
    own: Floats,
    population: Population | None,
    grid: Grid,
    rng: np.random.Generator,
    *,
    source_logit: Floats,
) -> tuple[Columns, Floats]:
    """The arrays of a `Probe`, and its densities, from those that the source alone gives."""
    density, share, changed = Augmented(own, np.zeros(len(own)), np.zeros(len(own), bool))
    others = []
    if population is not None:
        density, share, changed = population.augmented(placed, own)
        others = [own, *(grid.closed(fit) for fit, _ in population.each(placed, own))]
        density = grid.closed(density)
    draws = grid.quantiles(density, draw_levels(len(own), rng))
    at_draws = np.array([[grid.density_at(one, z) for z in draws.T] for one in (density, *others)])
    columns = {
        "propensity": expit(placed.logit),
        "gap": source_gap(placed.logit, source_logit=source_logit),
        "share": share,
        "shift": grid.moments(density)[0] - grid.moments(own)[0],
        "expected_crps": expected_crps(grid, density),
        "drawn": grid.quantiles(density, rng.random((len(own), 1)))[:, 0],
        "draws": draws,
        "alternatives": (at_draws[1:] / np.maximum(at_draws[0], 1e-30)).transpose(0, 2, 1),
    }
    columns = {name: values.astype(np.float32) for name, values in columns.items()}
    columns |= {"unsupported": changed, "zero_point_shifts": np.zeros((0, *draws.shape), "f2")}
    return columns | point_estimates(grid, density), density


def with_zero_point_shifts(
    model: Model, photometry: Photometry, modes: Floats, spread: Spread
) -> Probe:
    """The model's probe, whose `photometry` is estimated again with each mode added.

    A draw keeps its level of the cdf, and moves to where the new density has that level.
    """
    probe, grid = model.target.probe, model.grid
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
