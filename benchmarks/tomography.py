"""The error in the mean redshift of five equal-count bins, over (1 + z), by several methods."""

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
    source = model["source"]
    source_bin = assign_bins(np.r_[nz["bin_zmin"], nz["bin_zmax"][-1]], source["zmean"])
    rows = []
    for j in range(BINS):
        own, truth = source_bin == j, case.truth[index == j].mean()
        z, stratum = source["redshift"][own], source["stratum"][own]
        per_stratum = np.bincount(pz.ancil["stratum"][index == j], minlength=stratum.max() + 1)
        by_stratum = per_stratum[stratum] / np.bincount(stratum)[stratum]
        means = {
            "Corrected stack (ours)": nz["zmean"][j],
            "Plain stack": pz.ancil["zmean"][index == j].mean(),
            "Source by propensity": np.average(z, weights=source["weight"][own]),
            "Source by stratum": np.average(z, weights=by_stratum),
            "Source unweighted": z.mean(),
        }
        pull = abs(nz["zmean"][j] - truth) / nz["zmean_err"][j]
        rows.append({name: abs(mean - truth) / (1 + truth) for name, mean in means.items()})
        rows[-1] |= {"Quoted error": nz["zmean_err"][j] / (1 + truth)}
        rows[-1] |= {"Within 1 error": pull < 1, "Within 2 errors": pull < 2}
    return pd.DataFrame(rows)


def flexzboost_error(case: Case, model: dict[str, Any]) -> float:
    """RAIL's masked naive stack of FlexZBoost's densities, binned by their own means."""
    result = run_peer(PEERS["fzb"], case.for_peers(model))
    density = result.grid.normalised(result.density)
    zmean = result.grid.integral(density * result.grid.nodes)
    index = assign_bins(Binning(BINS).edges(result.grid, [zmean]), zmean)
    ensemble = qp.Ensemble(qp.interp, {"xvals": result.grid.nodes, "yvals": density})
    stage = NaiveStackMaskedSummarizer.make_stage(
        selected_bin=0, n_tomo_bins=BINS, n_samples=2, zmax=case.grid.zmax,
        chunk_size=len(index), output_mode="return",
    )  # fmt: skip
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
    args = options.parse_args()
    columns = {}
    with quiet():
        for name in args.cases:
            cases = [load(name, seed, args.data) for seed in range(3)]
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
