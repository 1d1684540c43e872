"""Figures drawn from an ensemble: the estimator's or the summarizer's, its handle or its path."""

from typing import Any

import numpy as np
import qp
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Floats
from stratlearn_z.comparison import tabulated
from stratlearn_z.density import Grid
from stratlearn_z.report._style import PAGE_WIDTH, SOURCE_COLOUR, TARGET_COLOUR, colour, panels
from stratlearn_z.stages import as_ensemble, load_model
from stratlearn_z.tomography import BinnedNz, read_measurements

# Both chosen by eye.
EXAMPLE_PERCENTILES = (5, 25, 50, 75, 90, 99)
HISTOGRAM_EDGES = 60
DEEPEST = 1e-3  # of a bin's peak: where the log axis ends

NzPair = tuple[qp.Ensemble, qp.Ensemble]  # a summarizer's single_NZ and output


def plot_examples(ensemble: Any) -> Figure:
    """Six galaxies' densities, from among the narrowest to among the widest."""
    ensemble = as_ensemble(ensemble)
    grid, density = tabulated(ensemble)
    ancil = ensemble.ancil or {}
    order = np.argsort(grid.moments(density)[1])
    figure, axes = panels(len(EXAMPLE_PERCENTILES), 2)
    for ax, percentile in zip(axes, EXAMPLE_PERCENTILES, strict=True):
        row = order[percentile * len(order) // 100]
        ax.fill_between(grid.nodes, density[row], color=TARGET_COLOUR, alpha=0.7)
        low, high = grid.quantiles(density[[row]], np.array([0.002, 0.998]))[0]
        if "redshift" in ancil and grid.zmin <= (z := ancil["redshift"][row]) <= grid.zmax:
            ax.axvline(z, color=colour(2), linewidth=1)
            low, high = min(low, z), max(high, z)
        ax.set(xlim=(max(low - 0.1, grid.zmin), min(high + 0.1, grid.zmax)), ylim=0, yticks=[])
        ax.set_title(f"Wider than {percentile}% of all", fontsize="medium")
    figure.supxlabel("Redshift", fontsize="medium")
    return figure


def plot_nz(ensemble: Any, model: Any = None, *, redshift: ArrayLike | None = None) -> Figure:
    """The stacked densities; with a model, the source's n(z); with `redshift`, the true one.

    `redshift` holds the target's true redshifts, with NaN where there is none.
    """
    grid, density = tabulated(as_ensemble(ensemble))
    stack = density.mean(axis=0, keepdims=True, dtype=float)
    figure, (ax,) = panels()
    ax.plot(grid.nodes, stack[0], color=TARGET_COLOUR, label="Target, stacked densities")
    end = _last_redshift(grid, stack, redshift)
    edges = np.linspace(grid.zmin, end, HISTOGRAM_EDGES)
    if redshift is not None:
        _draw_truth(ax, np.ravel(redshift), edges, color="black", label="Target, true")
    if model is not None:
        source = load_model(model).source
        as_is = np.histogram(source.redshift, edges, density=True)[0]
        weighted = np.histogram(source.redshift, edges, weights=source.weight, density=True)[0]
        ax.stairs(as_is, edges, color=SOURCE_COLOUR, fill=True, alpha=0.4, label="Source")
        ax.stairs(weighted, edges, color=colour(2), label="Source, weighted")
    ax.set(xlabel="Redshift", ylabel="n(z)", xlim=(grid.zmin, end), ylim=0)
    ax.legend(fontsize="small")
    return figure


def plot_tomography(
    single_nz: Any,
    samples: Any = None,
    *,
    redshift: ArrayLike | None = None,
    bin_index: ArrayLike | None = None,
    weight: ArrayLike | None = None,
) -> Figure:
    """Each bin's n(z), with the central 68% of its realisations if they are given.

    Each galaxy's true `redshift` (or NaN) and `bin_index` (from 0) add the bins' true n(z), in
    which it counts by its `weight`.
    """
    if redshift is not None and (bin_index is None or np.size(bin_index) != np.size(redshift)):
        raise StratLearnError(
            "The true n(z) needs a bin_index for each redshift. Pass the summarizer's column "
            "tomo_bin_index."
        )
    single_nz = as_ensemble(single_nz)
    grid, density = tabulated(single_nz)
    trusted = np.ravel((single_nz.ancil or {}).get("trusted", [True] * len(density)))
    figure, (ax,) = panels()
    drawn = None if samples is None else tabulated(as_ensemble(samples))[1]
    end = _last_redshift(grid, density, redshift)
    edges = np.linspace(grid.zmin, end, 2 * HISTOGRAM_EDGES)
    for j, nz in enumerate(density):
        title = f"Bin {j}" if trusted[j] else f"Bin {j}, not trusted"
        ax.plot(grid.nodes, nz, color=colour(j), linewidth=1, label=title)
        if drawn is not None:
            band = np.quantile(np.split(drawn, len(density))[j], [0.16, 0.84], axis=0)
            ax.fill_between(grid.nodes, *band, color=colour(j), alpha=0.3, linewidth=0)
        if redshift is not None and bin_index is not None:
            rows = np.ravel(bin_index) == j
            own = np.ravel(redshift)[rows]
            counts = None if weight is None else np.ravel(weight)[rows]
            label = "True" if j == len(density) - 1 else None
            _draw_truth(ax, own, edges, weight=counts, color="black", linewidth=0.6, label=label)
    ax.set(xlabel="Redshift", ylabel="n(z)", xlim=(grid.zmin, end), ylim=0)
    ax.legend(fontsize="small", ncols=1 + len(density) // 8)
    return figure


def _draw_truth(
    ax: Axes, redshift: Floats, edges: Floats, *, weight: Floats | None = None, **style: Any
) -> None:
    """A histogram that has unit area together with whatever lies beyond the edges."""
    known = np.isfinite(redshift)
    counts = np.ones(known.sum()) if weight is None else weight[known]
    heights = np.histogram(redshift[known], edges, weights=counts)[0] / np.diff(edges)
    heights /= counts.sum() or 1
    ax.stairs(heights, edges, zorder=3, **style)


def _last_redshift(grid: Grid, density: Floats, truth: ArrayLike | None) -> float:
    """Where the axis ends: past nearly all of the estimates, and of a truth that they may miss."""
    estimated = grid.quantiles(density.mean(axis=0)[None], np.array([0.998]))[0, 0]
    end = min(grid.zmax, 0.1 + estimated)
    if truth is None or not np.isfinite(truth).any():
        return end
    return max(end, float(np.nanquantile(np.ravel(truth), 0.995)))


def plot_tails(single_nz: qp.Ensemble, samples: qp.Ensemble) -> Figure:
    """Each bin's n(z) on a log scale, with the central 68% and 95% of its realisations."""
    grid, density = tabulated(single_nz)
    drawn = np.split(tabulated(samples)[1], len(density))
    figure, axes = panels(len(density), 2)
    for j, (ax, nz) in enumerate(zip(axes, density, strict=True)):
        ax.plot(grid.nodes, nz, color=colour(j), linewidth=1)
        for levels in ((0.025, 0.975), (0.16, 0.84)):
            band = np.quantile(drawn[j], levels, axis=0)
            ax.fill_between(grid.nodes, *band, color=colour(j), alpha=0.25, linewidth=0)
        ax.set(yscale="log", ylim=(DEEPEST * nz.max(), 2 * nz.max()), xlim=(grid.zmin, grid.zmax))
        ax.set_title(f"Bin {j}", fontsize="medium")
    figure.supxlabel("Redshift", fontsize="medium")
    return figure


def plot_clustering(before: NzPair, after: NzPair, measurements: Any) -> Figure:
    """A panel for each bin. A measurement is divided by its fitted amplitude, if it has one."""
    old, new, ancil = BinnedNz.of(*before), BinnedNz.of(*after), after[0].ancil
    measured = read_measurements(measurements, old.labels)
    figure, axes = panels(len(old.labels), 2, width=PAGE_WIDTH, height=3.0)
    for j, (ax, label) in enumerate(zip(axes, old.labels, strict=True)):
        for nz, shade, name in ((old, SOURCE_COLOUR, "Before"), (new, TARGET_COLOUR, "After")):
            band = np.quantile(nz.drawn[j], (0.16, 0.84), axis=0)
            ax.fill_between(nz.z, *band, color=shade, alpha=0.3, linewidth=0)
            ax.plot(nz.z, nz.best[j], color=shade, linewidth=1, label=name)
        if own := measured.get(label):
            scale = np.ravel(ancil["clustering_amplitude"])[j]
            if np.isnan(scale):
                scale = np.max(np.abs(own.nz) + own.nz_err) / old.best[j].max()
            style: dict[str, Any] = {"fmt": "k.", "markersize": 3, "linewidth": 0.6}
            ax.errorbar(own.z, own.nz / scale, own.nz_err / scale, label="Clustering", **style)
        ax.set(title=f"Bin {label}", xlabel="Redshift", ylabel="n(z)")
        ax.legend(frameon=False, fontsize="small")
    return figure
