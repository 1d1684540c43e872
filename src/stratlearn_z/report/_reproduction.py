"""Tables 1 to 3 and the figures of Moretti et al. (2024, arXiv:2409.20379), from our trials."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from stratlearn_z.comparison import EDGES, METHODS, SCENARIOS, TITLES, Trial, as_markdown
from stratlearn_z.report._style import colour, panels, source_and_target

Results = dict[str, dict[str, list[Trial]]]  # by scenario, then method, then realisation

TABLE_2_SCORES = ("z_rmse", "norm_rmse", "z_bias", "norm_bias", "fr15", "fr05")
TABLE_3_SCORES = ("crps_median", "crps_mean", "pit_ks")  # the paper has only the first

# Table 1. Per stratum and then in total: source size, source mean z, target size, target mean z.
PUBLISHED_STRATA = {
    "none": [
        (4113, 1.298, 12487, 1.306),
        (4053, 1.313, 12547, 1.311),
        (3978, 1.051, 12622, 1.058),
        (3929, 0.740, 12671, 0.753),
        (3927, 0.644, 12673, 0.624),
        (20000, 1.014, 63000, 1.009),
    ],
    "weak": [
        (9959, 0.625, 6441, 0.708),
        (4479, 0.899, 11921, 0.904),
        (2799, 0.979, 13601, 0.984),
        (1917, 1.113, 14483, 1.121),
        (846, 1.498, 15554, 1.579),
        (20000, 0.820, 62000, 1.121),
    ],
    "mild": [
        (10470, 0.617, 6130, 0.705),
        (4643, 0.894, 11957, 0.887),
        (2644, 0.954, 13956, 0.972),
        (1549, 1.130, 15051, 1.108),
        (694, 1.469, 15906, 1.585),
        (20000, 0.795, 63000, 1.117),
    ],
    "strong": [
        (11038, 0.571, 5562, 0.666),
        (4764, 0.850, 11836, 0.854),
        (2432, 0.963, 14168, 0.962),
        (1253, 1.061, 15347, 1.075),
        (513, 1.406, 16087, 1.525),
        (20000, 0.737, 63000, 1.087),
    ],
}

# Tables 2 and 3: means over 15 realisations, in the order of SCENARIOS.
PUBLISHED_SCORES = {
    "paper": {
        "z_rmse": (0.0583, 0.0697, 0.0724, 0.0817),
        "norm_rmse": (0.0302, 0.0313, 0.0323, 0.0373),
        "z_bias": (0.0012, 0.0033, 0.0038, 0.0048),
        "norm_bias": (-0.0005, 0.0001, 0.0002, 0.0003),
        "fr15": (99.46, 99.24, 99.19, 98.99),
        "fr05": (97.81, 96.59, 96.14, 95.25),
        "crps_median": (0.0079, 0.0101, 0.0105, 0.0112),
    },
    "gpz": {
        "z_rmse": (0.0842, 0.1159, 0.1332, 0.1526),
        "norm_rmse": (0.0363, 0.0431, 0.0483, 0.0547),
        "z_bias": (0.0043, 0.0218, 0.0292, 0.0376),
        "norm_bias": (0.0005, 0.0068, 0.0094, 0.0122),
        "fr15": (98.96, 98.31, 97.43, 96.27),
        "fr05": (94.48, 88.73, 86.59, 84.99),
        "crps_median": (0.0069, 0.0092, 0.0093, 0.0092),
    },
}


def tables(results: Results) -> str:
    first = next(iter(results.values()))
    count = len(next(iter(first.values())))
    parts = [
        f"Mean and standard deviation over {count} realisation{'s' * (count > 1)} of each "
        "scenario. The published values, from 15, are in brackets."
    ]
    if "paper" in first:
        parts += ["### Table 1: the strata of the first realisation", _strata_table(results)]
    parts += ["### Table 2: point estimates", _scores(results, TABLE_2_SCORES)]
    parts += ["### Table 3: densities", _scores(results, TABLE_3_SCORES)]
    return "\n\n".join(parts) + "\n"


def _strata_table(results: Results) -> str:
    rows = [["Shift", "Stratum", "Source size", "Source mean z", "Target size", "Target mean z"]]
    for scenario, methods in results.items():
        source, target = (methods["paper"][0][name] for name in ("source", "target"))
        for j, pair in enumerate(zip(source, target, strict=False)):
            total = j == len(source) - 1
            published = PUBLISHED_STRATA[scenario][-1 if total else j]
            rows.append([scenario, "total" if total else str(j + 1)])
            for ours, (size, mean) in zip(pair, (published[:2], published[2:]), strict=True):
                rows[-1] += [f"{ours['size']} ({size})", f"{ours['mean_z']:.3f} ({mean:.3f})"]
    return as_markdown(rows)


def _scores(results: Results, names: tuple[str, ...]) -> str:
    rows = [["Shift", "Score", *(METHODS[method] for method in next(iter(results.values())))]]
    for scenario, methods in results.items():
        for name in names:
            title, spec = TITLES[name]
            rows.append([scenario, title])
            for method, trials in methods.items():
                values = [trial["scores"][name] for trial in trials]
                cell = format(np.mean(values), spec)
                if len(values) > 1:
                    cell += f" ± {np.std(values, ddof=1):{spec.lstrip('+')}}"
                if published := PUBLISHED_SCORES.get(method, {}).get(name):
                    cell += f" ({published[list(SCENARIOS).index(scenario)]:{spec}})"
                rows[-1].append(cell)
    return as_markdown(rows)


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
