"""Our claims against the truth: five equal-count bins' means, over 1 + z, and the forecast."""

from typing import Any

import numpy as np
import pandas as pd
import qp
from cases import Case, load, parser, quiet

from rail.estimation.algos.naive_stack import NaiveStackMaskedSummarizer
from rail.estimation.algos.stratlearn_nz import StratLearnSummarizer
from stratlearn_z.comparison._peers import PEERS, run_peer
from stratlearn_z.comparison._scorecard import as_markdown
from stratlearn_z.tomography._bins import Binning, assign_bins

BINS = 5


def bin_errors(case: Case, model: dict[str, Any]) -> pd.DataFrame:
    pz = case.estimate(model)
    stage = StratLearnSummarizer.make_stage(
        model=model, n_bins=BINS, n_samples=10, output_mode="return"
    )
    result = stage.summarize(pz)
    nz, index = result["single_NZ"].data.ancil, result["tomography_bins"].data["tomo_bin_index"]
    rows = []
    for j in range(BINS):
        truth = case.truth[index == j].mean()
        means = {"Our n(z)": nz["zmean"][j], "Plain stack": pz.ancil["zmean"][index == j].mean()}
        pull = abs(nz["zmean"][j] - truth) / nz["zmean_err"][j]
        rows.append({name: abs(mean - truth) / (1 + truth) for name, mean in means.items()})
        rows[-1] |= {"Quoted error": nz["zmean_err"][j] / (1 + truth)}
        rows[-1] |= {"Within 1 error": pull < 1, "Within 2 errors": pull < 2}
    scores, forecast = case.scorecard(pz).summary(), model["forecast"]
    overall = {name: scores[name] for name in ("crps_mean", "cde_loss", "pit_ks")} | {
        "Forecast over true CRPS": forecast["crps_mean"] / scores["crps_mean"],
        "Wrong labels": model["suspects"]["wrong_share"],
        "Student": "student" in model,
        **{level: forecast["verdict"] == level for level in ("good", "care", "unreliable")},
    }
    return pd.DataFrame(rows).assign(**overall)


def flexzboost_error(case: Case, model: dict[str, Any]) -> float:
    """RAIL's masked naive stack of FlexZBoost's densities, binned by their own means."""
    result = run_peer(PEERS["fzb"], case.for_peers(model))
    density = result.grid.normalised(result.density)
    zmean = result.grid.integral(density * result.grid.nodes)
    index = assign_bins(Binning(BINS).edges(result.grid, [zmean]), zmean)
    ensemble = qp.Ensemble(qp.interp, {"xvals": result.grid.nodes, "yvals": density})
    stage = NaiveStackMaskedSummarizer.make_stage(
        selected_bin=0,
        n_tomo_bins=BINS,
        n_samples=2,
        zmax=case.grid.zmax,
        chunk_size=len(index),
        output_mode="return",
    )
    stacks = stage.summarize(ensemble, {"tomo_bin_index": index})["single_NZ"].data
    nodes, values = stacks.dist.xvals, stacks.dist.yvals
    means = np.trapezoid(values * nodes, nodes) / np.trapezoid(values, nodes)
    truth = np.array([case.truth[index == j].mean() for j in range(BINS)])
    return float(np.mean(abs(means - truth) / (1 + truth)))


def main() -> None:
    options = parser(__doc__, ("buzzard-strong", "dc2-bright"))
    options.add_argument(
        "--flexzboost", action="store_true", help="also stack FlexZBoost's densities"
    )
    options.add_argument("--splits", type=int, default=3, help="to average over")
    args = options.parse_args()
    columns = {}
    with quiet():
        for name in args.cases:
            cases = [load(name, seed, args.data) for seed in range(args.splits)]
            pairs = [(case, case.inform()) for case in cases]
            columns[name] = pd.concat([bin_errors(*pair) for pair in pairs]).mean()
            if args.flexzboost:
                columns[name]["FlexZBoost, naive stack"] = np.mean(
                    [flexzboost_error(*p) for p in pairs]
                )
    rows = [[k, *(f"{v:.4f}" for v in values)] for k, values in pd.DataFrame(columns).iterrows()]
    print(as_markdown([["Method", *args.cases], *rows]))


if __name__ == "__main__":
    main()
