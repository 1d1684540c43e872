"""The target's fitted population beside the source's redshifts, which shows where that is thin."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stratlearn_z.base import Bools, Floats
from stratlearn_z.comparison import as_model
from stratlearn_z.model import Probe
from stratlearn_z.report._style import COLOURS, SOURCE_COLOUR, TARGET_COLOUR, WHOLE, panels

# Both chosen by eye. The faintest range is the smallest, since that is where a source runs out.
CUTS = (0.25, 0.6, 0.9)  # quantiles of the target's magnitudes
EDGES = 41


def plot_population(model: Any) -> Figure:
    """The target's fitted n(z) in ranges of magnitude, with the copies' part, and the source's.

    A model of format 1 or 2 has a single range, and does not show the copies' part.
    """
    model = as_model(model)
    source, probe, grid = model.source, model.target.probe, model.grid
    end = grid.quantiles(model.target.nz[None], np.array([0.998]))[0, 0]
    edges = np.linspace(grid.zmin, end, EDGES)
    if not isinstance(probe, Probe):
        figure, axes = panels(**WHOLE)
        below = grid.cdf_at(np.tile(model.target.nz, (EDGES, 1)), edges)
        _draw(axes[0], edges, np.diff(below), source=source.redshift, title="All magnitudes")
    else:
        magnitude = model.target.magnitude[: len(probe.zmean)]
        cuts = np.unique(np.quantile(magnitude, CUTS).round(1))
        figure, axes = panels(len(cuts) + 1, width=WHOLE["width"], height=1.25)
        for j, (ax, title) in enumerate(zip(axes, _titles(cuts), strict=True)):
            of_source, of_probe = (np.digitize(m, cuts) == j for m in (source.magnitude, magnitude))
            whole, copied = _shares(probe, of_probe, edges)
            _draw(ax, edges, whole, source=source.redshift[of_source], title=title)
            if copied is not None:
                style: dict[str, Any] = {"color": COLOURS[3], "hatch": "////", "zorder": 1.5}
                ax.stairs(copied / np.diff(edges), edges, label="Its part from copies", **style)
    axes[-1].set_xlabel("Redshift")
    handles = axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=3, frameon=False, fontsize="small")
    return figure


def _titles(cuts: Floats) -> list[str]:
    inner = [f"Magnitude {cuts[j]:.1f} to {cuts[j + 1]:.1f}" for j in range(len(cuts) - 1)]
    return [f"Brighter than {cuts[0]:.1f}", *inner, f"Fainter than {cuts[-1]:.1f}"]


def _shares(probe: Probe, rows: Bools, edges: Floats) -> tuple[Floats, Floats | None]:
    """Of these galaxies' stack between each two edges: all of it, and what the copies gave."""
    draws = probe.draws[rows]
    whole, copied = (
        np.histogram(draws, edges, weights=part)[0] / max(draws.size, 1)
        for part in (None, probe.copies_part[rows])
    )
    return whole, copied if probe.has_copies else None


def _draw(ax: Axes, edges: Floats, fitted: Floats, *, source: Floats, title: str) -> None:
    """`fitted` holds shares between the edges, and `source` redshifts."""
    own = np.histogram(source, edges)[0] / max(len(source), 1)
    ax.stairs(
        own / np.diff(edges), edges, color=SOURCE_COLOUR, fill=True, alpha=0.5, label="Source"
    )
    line: dict[str, Any] = {"color": TARGET_COLOUR, "linewidth": 1.5, "zorder": 2}
    ax.stairs(fitted / np.diff(edges), edges, label="Target, fitted", **line)
    ax.set_title(f"{title}: {len(source):,} of the source", fontsize="medium")
    ax.set(xlim=edges[[0, -1]], yticks=[], ylabel="n(z)")
