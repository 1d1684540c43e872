"""The paper's figures, from our trials."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from stratlearn_z.comparison import EDGES, METHODS, TABLE_2_SCORES, TITLES, Results, Trial
from stratlearn_z.report._style import colour, panels, source_and_target


def figures(results: Results) -> Iterator[tuple[str, Figure]]:
    scenario, methods = list(results.items())[-1]
    if "paper" in methods:
        for column in ("r", "redshift"):
            yield f"strata_{column}", _strata(methods["paper"][0], column, scenario)
    yield "estimated_against_true", _scatter(results)
    yield "metrics", _violins(results)
    yield "pit", _pit(results)
    yield "binned_crps", _binned_crps(results)


def _strata(trial: Trial, column: str, scenario: str) -> Figure:
    figure, axes = panels(len(trial["source"]), 3, width=3.2, height=2.6)
    strata = zip(axes, trial["source"], trial["target"], strict=False)
    for j, (ax, source, target) in enumerate(strata, start=1):
        source_and_target(ax, EDGES[column], source[column], target[column])
        ax.set(title="All" if j == len(axes) else f"Stratum {j}", xlabel=column)
    axes[0].legend()
    figure.suptitle(f"Shift: {scenario}")
    return figure


def _scatter(results: Results) -> Figure:
    cells = [(s, m, trials[0]) for s, methods in results.items() for m, trials in methods.items()]
    figure, axes = panels(len(cells), len(cells) // len(results), width=3.2, height=3.0)
    for ax, (scenario, method, trial) in zip(axes, cells, strict=True):
        ax.pcolormesh(*[EDGES["redshift"]] * 2, np.transpose(trial["scatter"]), norm=LogNorm(1))
        ax.set(title=f"{METHODS[method]}, shift: {scenario}", xlabel="True z", ylabel="Estimated z")
    return figure


def _violins(results: Results) -> Figure:
    figure, axes = panels(len(TABLE_2_SCORES), 2, width=4.5, height=2.6)
    for ax, name in zip(axes, TABLE_2_SCORES, strict=True):
        for place, methods in enumerate(results.values()):
            for i, (method, trials) in enumerate(methods.items()):
                values = [trial["scores"][name] for trial in trials]
                x = place + 0.2 * (i - (len(methods) - 1) / 2)
                if np.ptp(values) > 0:
                    violin: Any = ax.violinplot(values, [x], widths=0.2, showextrema=False)
                    violin["bodies"][0].set(facecolor=colour(i), alpha=0.3)
                label = None if place else METHODS[method]
                ax.errorbar(x, np.mean(values), np.std(values), fmt=".", c=colour(i), label=label)
        ax.set_xticks(range(len(results)), list(results))
        ax.set(xlabel="Shift", ylabel=TITLES[name][0])
    axes[0].legend()
    return figure


def _pit(results: Results) -> Figure:
    methods = list(next(iter(results.values())))
    figure, axes = panels(len(methods), len(methods), width=3.2, height=2.6)
    for ax, method in zip(axes, methods, strict=True):
        for i, (scenario, own) in enumerate(results.items()):
            heights = own[method][0]["pit"]
            ax.stairs(heights, EDGES["pit"], color=colour(i), label=f"Shift: {scenario}")
        ax.axhline(1, color="grey", linestyle=":")
        ax.set(title=METHODS[method], xlabel="PIT", ylabel="Density")
    figure.legend(handles=list(axes[0].patches), loc="outside right center", frameon=False)
    return figure


def _binned_crps(results: Results) -> Figure:
    figure, axes = panels(len(results), 2, width=4.5, height=2.6)
    centres = (EDGES["binned_crps"][1:] + EDGES["binned_crps"][:-1]) / 2
    for ax, (scenario, methods) in zip(axes, results.items(), strict=True):
        for i, (method, trials) in enumerate(methods.items()):
            curves = np.array([trial["binned_crps"] for trial in trials])
            ax.plot(centres, curves.T, color=colour(i), alpha=0.25, linewidth=0.7)
            ax.plot(centres, curves.mean(axis=0), ".-", color=colour(i), label=METHODS[method])
        ax.set(title=f"Shift: {scenario}", xlabel="True z", ylabel="Median CRPS", yscale="log")
    axes[0].legend()
    return figure
