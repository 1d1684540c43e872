"""Tables 1 to 3, ours beside the published ones."""

import numpy as np

from stratlearn_z.comparison._scorecard import TITLES, as_markdown
from stratlearn_z.comparison.paper._published import SCENARIOS, SCORES, STRATA
from stratlearn_z.comparison.paper._trials import METHODS, Trial

Results = dict[str, dict[str, list[Trial]]]  # by scenario, then method, then realisation

TABLE_2_SCORES = ("z_rmse", "norm_rmse", "z_bias", "norm_bias", "fr15", "fr05")
TABLE_3_SCORES = ("crps_median", "crps_mean", "pit_ks")  # the paper has only the first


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
            published = STRATA[scenario][-1 if total else j]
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
                if published := SCORES.get(method, {}).get(name):
                    cell += f" ({published[list(SCENARIOS).index(scenario)]:{spec}})"
                rows[-1].append(cell)
    return as_markdown(rows)
