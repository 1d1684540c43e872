"""Figures of accuracy against magnitude or redshift, in bins of equal weight."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from stratlearn_z.base import Bools, Floats
from stratlearn_z.density import robust_scores
from stratlearn_z.report._style import SOURCE_COLOUR, STRIP, TARGET_COLOUR, colour, panels
from stratlearn_z.shift import effective_count

# Our own choices. Bins of equal weight, but finer in the tails, where estimates fail first.
BIN_LEVELS = np.array([0, 0.03, *np.arange(1, 10) / 10, 0.97, 1])
FEWEST_PER_BIN = 100  # effective galaxies; an outlier rate from fewer is mostly noise
LABELS = {"bias": "Median bias", "nmad": r"$\sigma_\mathrm{NMAD}$", "outlier_share": "Outlier rate"}


@dataclass(frozen=True)
class Errors:
    """Estimates beside true redshifts. Each array has shape (galaxies,)."""

    redshift: Floats
    zmean: Floats
    magnitude: Floats
    weight: Floats


def plot_trends(source: Errors, measured: dict[str, Errors], against: str, label: str) -> Figure:
    """Bias, scatter and outlier rate against one field of `Errors`, for the source and target."""
    figure, axes = panels(len(LABELS), 1, **STRIP)
    styles = [(f"{name}, measured", ".-", colour(i)) for i, name in enumerate(measured)]
    styles.append(("Weighted source", ".--", SOURCE_COLOUR))
    for errors, (name, line, shade) in zip([*measured.values(), source], styles, strict=True):
        bins = list(_bins(getattr(errors, against), errors.weight))
        scores = [
            robust_scores(errors.zmean[own], errors.redshift[own], errors.weight[own])
            for _, own in bins
        ]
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


def plot_reach(magnitude: Floats, width: Floats, extrapolated: Bools, label: str) -> Figure:
    """The target's median width and its share of flag 4 against magnitude. It needs no truth."""
    figure, (upper, lower) = panels(2, 1, **STRIP)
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
        if not _enough(weight[rest]):
            break
        if _enough(weight[own]):
            yield float(np.average(x[own], weights=weight[own])), own
            usable = rest
    yield float(np.average(x[usable], weights=weight[usable])), usable


def _enough(weight: Floats) -> bool:
    return len(weight) > 0 and effective_count(weight) >= FEWEST_PER_BIN
