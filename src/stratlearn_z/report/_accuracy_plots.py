"""Figures of the estimates' accuracy, overall and against magnitude or redshift.

`estimates` is one ensemble (or its handle or path), or a dict of them by estimator's name.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike
from scipy.stats import binned_statistic

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Bools, Columns, Floats
from stratlearn_z.comparison import Scorecard, tabulated
from stratlearn_z.density import robust_scores
from stratlearn_z.report._style import PAGE_WIDTH, SOURCE_COLOUR, TARGET_COLOUR, colour, panels
from stratlearn_z.shift import effective_count
from stratlearn_z.stages import as_ensemble

# Our own choices. Bins of equal weight, but finer in the tails, where estimates fail first.
BIN_LEVELS = np.array([0, 0.03, *np.arange(1, 10) / 10, 0.97, 1])
FEWEST_PER_BIN = 100  # effective galaxies; an outlier rate from fewer is mostly noise
LABELS = {"bias": "Median bias", "nmad": r"$\sigma_\mathrm{NMAD}$", "outlier_share": "Outlier rate"}


def plot_scatter(estimates: Any, redshift: ArrayLike) -> Figure:
    """The mean of each density against the true redshift."""
    cards = _scorecards(estimates, redshift)
    side = PAGE_WIDTH * (0.5 if len(cards) > 1 else 0.8)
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
    figure, (ax,) = panels()
    for i, (name, card) in enumerate(_scorecards(estimates, redshift).items()):
        heights, edges = np.histogram(card.pit, 25, (0, 1), density=True)
        ax.stairs(heights, edges, color=colour(i), linewidth=1.5, label=name)
    ax.axhline(1, color="grey", linestyle=":")
    ax.set(xlabel="PIT", ylabel="Density", xlim=(0, 1), ylim=(0, max(2, ax.get_ylim()[1])))
    ax.legend(fontsize="small", loc="upper center", ncols=2)
    return figure


def plot_crps(estimates: Any, redshift: ArrayLike) -> Figure:
    """The median CRPS in ten bins of true redshift."""
    figure, (ax,) = panels()
    for i, (name, card) in enumerate(_scorecards(estimates, redshift).items()):
        edges = np.linspace(0, np.quantile(card.redshift, 0.995) + 0.01, 11)
        median = binned_statistic(card.redshift, card.crps, "median", edges).statistic
        centres = (edges[1:] + edges[:-1]) / 2
        ax.plot(centres, median, ".-", color=colour(i), label=name)
    ax.set(xlabel="True redshift", ylabel="Median CRPS", yscale="log")
    ax.legend(fontsize="small")
    return figure


def _scorecards(estimates: Any, redshift: ArrayLike) -> dict[str, Scorecard]:
    z = np.asarray(redshift, dtype=float)
    known, cards = np.isfinite(z), {}
    named = estimates if isinstance(estimates, Mapping) else {"StratLearn-z": estimates}
    for name, estimate in named.items():
        if isinstance(estimate, Scorecard):
            cards[name] = estimate
            continue
        grid, density = tabulated(as_ensemble(estimate), np.nanmax(z) + 0.5)
        if len(density) != len(z):
            raise StratLearnError(
                f"{name} has {len(density)} densities but there are {len(z)} true redshifts. "
                "Pass the redshifts of the catalogue that was estimated."
            )
        cards[name] = Scorecard.of(grid, density[known], z[known])
    return cards


def plot_trends(source: Columns, measured: dict[str, Columns], against: str, label: str) -> Figure:
    """Bias, scatter and outlier rate against one column, for the source and for each estimator.

    The columns are each galaxy's true `redshift`, `zmean`, `magnitude` and `weight`.
    """
    figure, axes = panels(len(LABELS))
    styles = [(f"{name}, measured", ".-", colour(i)) for i, name in enumerate(measured)]
    styles.append(("Weighted source", ".--", SOURCE_COLOUR))
    for galaxies, (name, line, shade) in zip([*measured.values(), source], styles, strict=True):
        zmean, z, weight = galaxies["zmean"], galaxies["redshift"], galaxies["weight"]
        bins = list(_bins(galaxies[against], weight))
        scores = [robust_scores(zmean[own], z[own], weight[own]) for _, own in bins]
        centres = [centre for centre, _ in bins]
        for ax, score in zip(axes, LABELS, strict=True):
            ax.plot(centres, [own[score] for own in scores], line, color=shade, label=name)
    for ax, title in zip(axes, LABELS.values(), strict=True):
        ax.axhline(0, color="grey", linewidth=0.6)
        ax.set_ylabel(title)
    axes[-1].yaxis.set_major_formatter(PercentFormatter(1))
    axes[-1].set_xlabel(label, parse_math=False)
    handles = axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=2, frameon=False, fontsize="small")
    return figure


def plot_extrapolation(magnitude: Floats, width: Floats, extrapolated: Bools, label: str) -> Figure:
    """The target's median width and its share of flag 4 against magnitude. It needs no truth."""
    figure, (upper, lower) = panels(2)
    bins = list(_bins(magnitude, np.ones(len(magnitude))))
    centres = [centre for centre, _ in bins]
    upper.plot(centres, [np.median(width[own]) for _, own in bins], ".-", color=TARGET_COLOUR)
    lower.plot(centres, [extrapolated[own].mean() for _, own in bins], ".-", color=TARGET_COLOUR)
    upper.set(ylabel="Median width", ylim=0)
    lower.set(ylabel="With flag 4", ylim=(-0.03, 1.03))
    lower.yaxis.set_major_formatter(PercentFormatter(1))
    lower.set_xlabel(label, parse_math=False)
    return figure


def _bins(x: Floats, weight: Floats) -> Iterator[tuple[float, Bools]]:
    """Each bin's mean x and its rows. A bin with too few galaxies is joined to its neighbour."""
    usable = np.isfinite(x) & (weight > 0)
    if not usable.any():
        return
    edges = np.quantile(x[usable], BIN_LEVELS[1:], weights=weight[usable], method="inverted_cdf")
    for edge in edges:
        own, rest = usable & (x <= edge), usable & (x > edge)
        if effective_count(weight[rest]) < FEWEST_PER_BIN:
            break
        if effective_count(weight[own]) >= FEWEST_PER_BIN:
            yield float(np.average(x[own], weights=weight[own])), own
            usable = rest
    yield float(np.average(x[usable], weights=weight[usable])), usable
