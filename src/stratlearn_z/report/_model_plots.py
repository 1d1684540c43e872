"""Figures drawn from a model: its dict, its handle or its path."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.special import logit

from stratlearn_z.base import Floats
from stratlearn_z.comparison import as_model
from stratlearn_z.report._style import COLOURS, HALF, WHOLE, colour, panels, source_and_target

BALANCED = 0.1  # the usual rule of thumb for a negligible standardised mean difference


def plot_overlap(model: Any) -> Figure:
    """The propensity of the source and of the target, with the cuts between strata."""
    model = as_model(model)
    odds = [logit(np.clip(r.propensity, 1e-15, 1 - 1e-15)) for r in (model.source, model.target)]
    edges = _edges(odds, 60)
    figure, (ax,) = panels(**WHOLE)
    source_and_target(ax, edges, *(np.histogram(values, edges)[0] for values in odds))
    for j, cut in enumerate(model.strata.cuts):
        ax.axvline(cut, color="grey", linestyle=":", label=None if j else "Cuts between strata")
    ax.set_xlabel("Log odds of being in the source")
    ax.legend()
    return figure


def plot_balance(model: Any) -> Figure:
    """Each covariate's standardised mean difference, before stratifying and within strata."""
    balance = as_model(model).balance
    rows = np.arange(len(balance.covariates))
    figure, (ax,) = panels(width=WHOLE["width"], height=1.3 + 0.28 * len(rows))
    ax.axvspan(-BALANCED, BALANCED, color="grey", alpha=0.2, linewidth=0)
    ax.plot(balance.smd[0], rows, "D", color=COLOURS[2], label="Before")
    for j, smd in enumerate(balance.smd[1:]):
        ax.plot(smd, rows, ".", color=COLOURS[0], label=None if j else "Within each stratum")
    ax.set_yticks(rows, balance.covariates, parse_math=False, fontsize="small")
    ax.set_ylim(len(rows) - 0.5, -0.5)
    # Under the whole figure, since long names leave the axes too narrow for it.
    figure.supxlabel("Source - target, in standard deviations", fontsize="medium")
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return figure


def plot_magnitudes(model: Any) -> Figure:
    """The reference magnitude of the source and of the target, in each stratum and overall."""
    model = as_model(model)
    records, count = (model.source, model.target), len(model.strata)
    edges = _edges([record.magnitude for record in records], 40)
    figure, axes = panels(count + 1, 2, **HALF)
    for j, ax in enumerate(axes, start=1):
        chosen = [r.magnitude[(r.stratum == j) | (j > count)] for r in records]
        source_and_target(ax, edges, *(np.histogram(values, edges)[0] for values in chosen))
        ax.set_title(f"Stratum {j}" if j <= count else "All", fontsize="medium")
    figure.supxlabel(f"Magnitude ({model.schema.ref_band})", parse_math=False, fontsize="medium")
    axes[-1].legend(fontsize="small")
    return figure


def plot_weights(model: Any) -> Figure:
    """Each member's share of the blend in each stratum. A new adaptive model has one member."""
    model = as_model(model)
    strata, below = np.arange(1, len(model.strata) + 1), np.zeros(len(model.strata))
    figure, (ax,) = panels(**WHOLE)
    for i, (name, share) in enumerate(model.blend.shares().items()):
        ax.bar(strata, share, bottom=below, color=colour(i), label=name)
        below = below + share
    ax.set(xlabel="Stratum", ylabel="Weight", xticks=strata)
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return figure


def _edges(samples: list[Floats], count: int) -> Floats:
    ranges = np.array([np.nanquantile(values, [0.001, 0.999]) for values in samples])
    return np.linspace(ranges.min() - 0.01, ranges.max() + 0.01, count + 1)
