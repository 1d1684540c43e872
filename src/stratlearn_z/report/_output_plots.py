"""Figures drawn from an ensemble: the estimator's or the summarizer's, its handle or its path."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from stratlearn_z.base._arrays import Floats
from stratlearn_z.comparison._arguments import as_ensemble, as_model, tabulated
from stratlearn_z.density._grid import Grid
from stratlearn_z.report._style import COLOURS, HALF, SOURCE, TARGET, WHOLE, panels

EXAMPLE_PERCENTILES = (5, 25, 50, 75, 90, 99)


def plot_examples(ensemble: Any) -> Figure:
    """Six galaxies' densities, from among the narrowest to among the widest."""
    ensemble = as_ensemble(ensemble)
    grid, density = tabulated(ensemble)
    ancil = ensemble.ancil or {}
    order = np.argsort(grid.moments(density)[1])
    figure, axes = panels(len(EXAMPLE_PERCENTILES), 2, **HALF)
    for ax, percentile in zip(axes, EXAMPLE_PERCENTILES, strict=True):
        row = order[percentile * len(order) // 100]
        ax.fill_between(grid.nodes, density[row], color=TARGET, alpha=0.7)
        low, high = grid.quantiles(density[[row]], np.array([0.002, 0.998]))[0]
        if "redshift" in ancil and grid.zmin <= (z := ancil["redshift"][row]) <= grid.zmax:
            ax.axvline(z, color=COLOURS[2], linewidth=1)
            low, high = min(low, z), max(high, z)
        ax.set(xlim=(max(low - 0.1, grid.zmin), min(high + 0.1, grid.zmax)), ylim=0, yticks=[])
        ax.set_title(f"Wider than {percentile}%", fontsize="medium")
    figure.supxlabel("Redshift", fontsize="medium")
    return figure


def plot_nz(ensemble: Any, model: Any = None) -> Figure:
    """The stacked densities, beside the source's redshifts if a model is given."""
    grid, density = tabulated(as_ensemble(ensemble))
    stack = density.mean(axis=0, keepdims=True, dtype=float)
    figure, (ax,) = panels(**WHOLE)
    ax.plot(grid.nodes, stack[0], color=TARGET, label="Target, stacked densities")
    end = _last_redshift(grid, stack)
    if model is not None:
        source = as_model(model).source
        edges = np.linspace(grid.zmin, end, 50)
        as_is = np.histogram(source.redshift, edges, density=True)[0]
        weighted = np.histogram(source.redshift, edges, weights=source.weight, density=True)[0]
        ax.stairs(as_is, edges, color=SOURCE, fill=True, alpha=0.4, label="Source")
        ax.stairs(weighted, edges, color=COLOURS[2], label="Source, weighted")
    ax.set(xlabel="Redshift", ylabel="n(z)", xlim=(grid.zmin, end), ylim=0)
    ax.legend(fontsize="small")
    return figure


def plot_tomography(single_nz: Any, samples: Any = None) -> Figure:
    """Each bin's n(z), with the central 68% of its realisations if they are given."""
    grid, density = tabulated(as_ensemble(single_nz))
    figure, (ax,) = panels(**WHOLE)
    drawn = None if samples is None else tabulated(as_ensemble(samples))[1]
    for j, nz in enumerate(density):
        colour = COLOURS[j % len(COLOURS)]
        ax.plot(grid.nodes, nz, color=colour, linewidth=1, label=f"Bin {j}")
        if drawn is not None:
            band = np.quantile(np.split(drawn, len(density))[j], [0.16, 0.84], axis=0)
            ax.fill_between(grid.nodes, *band, color=colour, alpha=0.3, linewidth=0)
    ax.set(
        xlabel="Redshift", ylabel="n(z)", xlim=(grid.zmin, _last_redshift(grid, density)), ylim=0
    )
    ax.legend(fontsize="small", ncols=1 + len(density) // 8)
    return figure


def _last_redshift(grid: Grid, density: Floats) -> float:
    return min(grid.zmax, 0.1 + grid.quantiles(density.mean(axis=0)[None], np.array([0.998]))[0, 0])
