"""Figures that need true redshifts.

`estimates` is one ensemble (or its handle or path), or a dict of them by estimator's name.
"""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy.stats import binned_statistic

from stratlearn_z.comparison import as_scorecards
from stratlearn_z.report._style import HALF, WHOLE, colour, panels


def plot_scatter(estimates: Any, redshift: ArrayLike) -> Figure:
    """The mean of each density against the true redshift."""
    cards = as_scorecards(estimates, redshift)
    side = HALF["width"] if len(cards) > 1 else 0.8 * WHOLE["width"]
    figure, axes = panels(len(cards), 2, width=side, height=side)
    for ax, (name, card) in zip(axes, cards.items(), strict=True):
        edges = np.linspace(0, 1.1 * np.quantile(card.redshift, 0.999) + 0.01, 90)
        counts = np.histogram2d(card.zmean, card.redshift, (edges, edges))[0]
        ax.pcolormesh(edges, edges, counts, norm=LogNorm(1, max(counts.max(), 2)))
        ax.axline((0, 0), slope=1, color="grey", linewidth=0.6)
        ax.set(xlabel="True redshift", ylabel="Estimated redshift", aspect="equal")
        ax.set_title(name, fontsize="medium", parse_math=False)
    return figure


def plot_pit(estimates: Any, redshift: ArrayLike) -> Figure:
    """The PIT histogram: flat if calibrated, humped if too wide, U-shaped if too narrow."""
    figure, (ax,) = panels(**WHOLE)
    for i, (name, card) in enumerate(as_scorecards(estimates, redshift).items()):
        heights, edges = np.histogram(card.pit, 25, (0, 1), density=True)
        ax.stairs(heights, edges, color=colour(i), linewidth=1.5, label=name)
    ax.axhline(1, color="grey", linestyle=":")
    ax.set(xlabel="PIT", ylabel="Density", xlim=(0, 1), ylim=(0, max(2, ax.get_ylim()[1])))
    ax.legend(fontsize="small", loc="upper center", ncols=2)
    return figure


def plot_crps(estimates: Any, redshift: ArrayLike) -> Figure:
    """The median CRPS in ten bins of true redshift."""
    figure, (ax,) = panels(**WHOLE)
    for i, (name, card) in enumerate(as_scorecards(estimates, redshift).items()):
        edges = np.linspace(0, np.quantile(card.redshift, 0.995) + 0.01, 11)
        median = binned_statistic(card.redshift, card.crps, "median", edges).statistic
        centres = (edges[1:] + edges[:-1]) / 2
        ax.plot(centres, median, ".-", color=colour(i), label=name)
    ax.set(xlabel="True redshift", ylabel="Median CRPS", yscale="log")
    ax.legend(fontsize="small")
    return figure
