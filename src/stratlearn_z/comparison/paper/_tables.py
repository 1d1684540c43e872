"""Tables 1 to 3 of Moretti et al. (2024, arXiv:2409.20379), ours beside the published ones."""

import numpy as np

from stratlearn_z.comparison._scorecard import TITLES, as_markdown
from stratlearn_z.comparison.paper._trials import METHODS, SCENARIOS, Trial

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
        parts += ["### Table 1: the strata of the first realisation", _strata(results)]
    parts += ["### Table 2: point estimates", _scores(results, TABLE_2_SCORES)]
    parts += ["### Table 3: densities", _scores(results, TABLE_3_SCORES)]
    return "\n\n".join(parts) + "\n"


def _strata(results: Results) -> str:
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
