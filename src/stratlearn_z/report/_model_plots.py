"""Figures of the source beside the target, drawn from a model: its dict, handle or path."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.special import logit

from stratlearn_z.base import Floats
from stratlearn_z.model import Probe
from stratlearn_z.report._style import (
    SOURCE_COLOUR,
    TARGET_COLOUR,
    colour,
    panels,
    source_and_target,
)
from stratlearn_z.stages import load_model

BALANCED = 0.1  # the usual rule of thumb for a negligible standardised mean difference
# Both chosen by eye. The faintest range is the smallest, since that is where a source runs out.
MAGNITUDE_CUTS = (0.25, 0.6, 0.9)  # quantiles of the target's magnitudes
REDSHIFT_EDGES = 41


def plot_overlap(model: Any) -> Figure:
    """The propensity of the source and of the target, with the cuts between strata."""
    model = load_model(model)
    odds = [logit(np.clip(r.propensity, 1e-15, 1 - 1e-15)) for r in (model.source, model.target)]
    edges = _edges(odds, 60)
    figure, (ax,) = panels()
    source_and_target(ax, edges, *(np.histogram(values, edges)[0] for values in odds))
    for j, cut in enumerate(model.strata.cuts):
        ax.axvline(cut, color="grey", linestyle=":", label=None if j else "Cuts between strata")
    ax.set_xlabel("Log odds of being in the source")
    ax.legend()
    return figure


def plot_balance(model: Any) -> Figure:
    """Each covariate's standardised mean difference, before stratifying and within strata."""
    balance = load_model(model).balance
    rows = np.arange(len(balance.covariates))
    figure, (ax,) = panels(height=1.3 + 0.28 * len(rows))
    ax.axvspan(-BALANCED, BALANCED, color="grey", alpha=0.2, linewidth=0)
    ax.plot(balance.smd[0], rows, "D", color=colour(2), label="Before")
    for j, smd in enumerate(balance.smd[1:]):
        ax.plot(smd, rows, ".", color=colour(0), label=None if j else "Within each stratum")
    ax.set_yticks(rows, balance.covariates, parse_math=False, fontsize="small")
    ax.set_ylim(len(rows) - 0.5, -0.5)
    # Under the whole figure, since long names leave the axes too narrow for it.
    figure.supxlabel("Source - target, in standard deviations", fontsize="medium")
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return figure


def plot_magnitudes(model: Any) -> Figure:
    """The reference magnitude of the source and of the target, in each stratum and overall."""
    model = load_model(model)
    records, count = (model.source, model.target), len(model.strata)
    edges = _edges([record.magnitude for record in records], 40)
    figure, axes = panels(count + 1, 2)
    for j, ax in enumerate(axes, start=1):
        chosen = [r.magnitude[(r.stratum == j) | (j > count)] for r in records]
        source_and_target(ax, edges, *(np.histogram(values, edges)[0] for values in chosen))
        ax.set_title(f"Stratum {j}" if j <= count else "All", fontsize="medium")
    figure.supxlabel(f"Magnitude ({model.schema.ref_band})", parse_math=False, fontsize="medium")
    axes[-1].legend(fontsize="small")
    return figure


def plot_weights(model: Any) -> Figure:
    """Each member's share of the blend in each stratum. A new adaptive model has one member."""
    model = load_model(model)
    strata, below = np.arange(1, len(model.strata) + 1), np.zeros(len(model.strata))
    figure, (ax,) = panels()
    for i, (name, share) in enumerate(model.blend.shares().items()):
        ax.bar(strata, share, bottom=below, color=colour(i), label=name)
        below = below + share
    ax.set(xlabel="Stratum", ylabel="Weight", xticks=strata)
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return figure


def _edges(samples: list[Floats], count: int) -> Floats:
    ranges = np.array([np.nanquantile(values, [0.001, 0.999]) for values in samples])
    return np.linspace(ranges.min() - 0.01, ranges.max() + 0.01, count + 1)


def plot_population(model: Any) -> Figure:
    """The target's fitted n(z) in ranges of magnitude, with the copies' part, and the source's.

    A model of format 1 or 2 has a single range, and does not show the copies' part.
    """
    model = load_model(model)
    source, probe, grid = model.source, model.target.probe, model.grid
    end = grid.quantiles(model.target.nz[None], np.array([0.998]))[0, 0]
    edges = np.linspace(grid.zmin, end, REDSHIFT_EDGES)
    cuts, titles = np.empty(0), ["All magnitudes"]
    if isinstance(probe, Probe):
        magnitude = model.target.magnitude[: len(probe.zmean)]
        cuts = np.unique(np.quantile(magnitude, MAGNITUDE_CUTS).round(1))
        inner = (f"Magnitude {low:.1f} to {high:.1f}" for low, high in pairwise(cuts))
        titles = [f"Brighter than {cuts[0]:.1f}", *inner, f"Fainter than {cuts[-1]:.1f}"]
    figure, axes = panels(len(titles), height=1.25 if len(cuts) else None)

    def n_of_z(z: Floats, weight: Floats | None = None) -> Floats:
        return np.histogram(z, edges, weights=weight)[0] / max(z.size, 1) / np.diff(edges)

    for j, (ax, title) in enumerate(zip(axes, titles, strict=True)):
        own = source.redshift[np.digitize(source.magnitude, cuts) == j]
        ax.stairs(n_of_z(own), edges, color=SOURCE_COLOUR, fill=True, alpha=0.5, label="Source")
        if isinstance(probe, Probe):
            rows = np.digitize(magnitude, cuts) == j
            fitted = n_of_z(probe.draws[rows])
        else:
            below = grid.cdf_at(np.tile(model.target.nz, (REDSHIFT_EDGES, 1)), edges)
            fitted = np.diff(below) / np.diff(edges)
        ax.stairs(fitted, edges, color=TARGET_COLOUR, lw=1.5, zorder=2, label="Target, fitted")
        if isinstance(probe, Probe) and probe.has_copies:
            copied = n_of_z(probe.draws[rows], probe.copies_part[rows])
            style: dict[str, Any] = {"color": colour(3), "hatch": "////", "zorder": 1.5}
            ax.stairs(copied, edges, label="Its part from copies", **style)
        ax.set_title(f"{title}: {len(own):,} of the source", fontsize="medium")
        ax.set(xlim=edges[[0, -1]], yticks=[], ylabel="n(z)")
    axes[-1].set_xlabel("Redshift")
    handles = axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=3, frameon=False, fontsize="small")
    return figure
