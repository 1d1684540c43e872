"""The paper's figures, from our trials."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from stratlearn_z.comparison import (
    CRPS_EDGES,
    METHODS,
    PIT_EDGES,
    R_EDGES,
    TABLE_2_SCORES,
    TITLES,
    Z_EDGES,
    Results,
    Trial,
)
from stratlearn_z.report._style import COLOURS, panels, source_and_target


def figures(results: Results) -> Iterator[tuple[str, Figure]]:
    scenario, methods = list(results.items())[-1]
    if "paper" in methods:
        yield "strata_r", _strata(methods["paper"][0], "r", R_EDGES, scenario)
        yield "strata_redshift", _strata(methods["paper"][0], "redshift", Z_EDGES, scenario)
    yield "estimated_against_true", _scatter(results)
    yield "metrics", _violins(results)
    yield "pit", _pit(results)
    yield "binned_crps", _binned_crps(results)


def _strata(trial: Trial, column: str, edges: np.ndarray, scenario: str) -> Figure:
    figure, axes = panels(len(trial["source"]), 3)
    for j, (ax, source, target) in enumerate(
        zip(axes, trial["source"], trial["target"], strict=False)
    ):
        source_and_target(ax, edges, source[column], target[column])
        ax.set(title="All" if j == len(axes) - 1 else f"Stratum {j + 1}", xlabel=column)
    axes[0].legend()
    figure.suptitle(f"Shift: {scenario}")
    return figure


def _scatter(results: Results) -> Figure:
    cells = [(s, m, trials[0]) for s, methods in results.items() for m, trials in methods.items()]
    figure, axes = panels(len(cells), len(cells) // len(results), height=3.0)
    for ax, (scenario, method, trial) in zip(axes, cells, strict=True):
        ax.pcolormesh(Z_EDGES, Z_EDGES, np.transpose(trial["scatter"]), norm=LogNorm(1))
        ax.set(title=f"{METHODS[method]}, shift: {scenario}", xlabel="True z", ylabel="Estimated z")
    return figure


def _violins(results: Results) -> Figure:
    figure, axes = panels(len(TABLE_2_SCORES), 2, width=4.5)
    for ax, name in zip(axes, TABLE_2_SCORES, strict=True):
        for place, methods in enumerate(results.values()):
            for i, (method, trials) in enumerate(methods.items()):
                values = [trial["scores"][name] for trial in trials]
                x = place + 0.2 * (i - (len(methods) - 1) / 2)
                if np.ptp(values) > 0:
                    violin: Any = ax.violinplot(values, [x], widths=0.2, showextrema=False)
                    violin["bodies"][0].set(facecolor=COLOURS[i], alpha=0.3)
                label = None if place else METHODS[method]
                ax.errorbar(x, np.mean(values), np.std(values), fmt=".", c=COLOURS[i], label=label)
        ax.set(
            xticks=range(len(results)), xticklabels=results, xlabel="Shift", ylabel=TITLES[name][0]
        )
    axes[0].legend()
    return figure


def _pit(results: Results) -> Figure:
    methods = list(next(iter(results.values())))
    figure, axes = panels(len(methods), len(methods))
    for ax, method in zip(axes, methods, strict=True):
        for colour, (scenario, own) in zip(COLOURS, results.items(), strict=False):
            ax.stairs(own[method][0]["pit"], PIT_EDGES, color=colour, label=f"Shift: {scenario}")
        ax.axhline(1, color="grey", linestyle=":")
        ax.set(title=METHODS[method], xlabel="PIT", ylabel="Density")
    figure.legend(handles=list(axes[0].patches), loc="outside right center", frameon=False)
    return figure


def _binned_crps(results: Results) -> Figure:
    figure, axes = panels(len(results), 2, width=4.5)
    centres = (CRPS_EDGES[1:] + CRPS_EDGES[:-1]) / 2
    for ax, (scenario, methods) in zip(axes, results.items(), strict=True):
        for colour, (method, trials) in zip(COLOURS, methods.items(), strict=False):
            curves = np.array([trial["binned_crps"] for trial in trials])
            ax.plot(centres, curves.T, color=colour, alpha=0.25, linewidth=0.7)
            ax.plot(centres, curves.mean(axis=0), ".-", color=colour, label=METHODS[method])
        ax.set(title=f"Shift: {scenario}", xlabel="True z", ylabel="Median CRPS", yscale="log")
    axes[0].legend()
    return figure
