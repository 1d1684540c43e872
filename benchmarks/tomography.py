"""Our claims against the truth: five equal-count bins' means, over 1 + z, and the forecast."""

from typing import Any

import numpy as np
import nz_peer
import pandas as pd
import qp
from cases import Case, load, parser, quiet

from rail.estimation.algos.naive_stack import NaiveStackMaskedSummarizer
from rail.estimation.algos.stratlearn_nz import StratLearnSummarizer
from stratlearn_z.base import Floats, Ints
from stratlearn_z.comparison._peers import PEERS, run_peer
from stratlearn_z.comparison._scorecard import as_markdown
from stratlearn_z.tomography._bins import Binning, assign_bins

BINS = 5
MOMENT_STEP = 0.001  # a tenth of the cells of Pontifex's histograms


def shape_cover(case: Case, realisations: Floats, truth: Floats) -> float:
    """Of the slices of 0.1 that hold 0.1% of a bin, the share whose true mass lies among the
    central 95% of the realisations'."""
    edges, cdf = np.arange(0, case.grid.zmax + 0.05, 0.1), case.grid.cdf(realisations)
    drawn = np.diff([np.interp(edges, case.grid.nodes, one) for one in cdf])
    true = np.histogram(truth, edges)[0] / len(truth)
    low, middle, high = np.quantile(drawn, [0.025, 0.5, 0.975], axis=0)
    return float(np.mean(((true >= low) & (true <= high))[np.maximum(true, middle) > 1e-3]))


def bin_errors(case: Case, model: dict[str, Any], pz: qp.Ensemble) -> pd.DataFrame:
    stage = StratLearnSummarizer.make_stage(
        model=model, n_bins=BINS, n_samples=200, output_mode="return"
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
        drawn = result["output"].data.objdata["yvals"].reshape(BINS, -1, case.grid.size)[j]
        rows[-1]["Slices in the 95% band"] = shape_cover(case, drawn, case.truth[index == j])
    scores, forecast = case.scorecard(pz).summary(), model["forecast"]
    overall = {name: scores[name] for name in ("crps_mean", "cde_loss", "pit_ks")} | {
        "Forecast over true CRPS": forecast["crps_mean"] / scores["crps_mean"],
        "Flag 4": np.mean(pz.ancil["flags"] & 4 > 0),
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


def challenge_scores(title: str, nz: qp.Ensemble, index: Ints, truth: Floats) -> dict[str, float]:
    """Each bin's n(z) against the galaxies that the method put there, if it put any."""
    z = np.arange(MOMENT_STEP / 2, max(truth.max(), nz.ppf(1 - 1e-6).max()), MOMENT_STEP)
    errors = []
    for j, density in enumerate(nz.pdf(z)):
        if len(own := truth[index == j]):
            mean = np.average(z, weights=density)
            width = np.sqrt(np.average((z - mean) ** 2, weights=density))
            errors.append(np.abs([mean - own.mean(), width - own.std()]) / (1 + own.mean()))
    means, widths = np.mean(errors, axis=0)
    right = np.mean(index == np.digitize(truth, nz_peer.INNER_EDGES))
    scores = {"share in the right bin": right, "error of means": means, "error of widths": widths}
    return {f"Challenge's bins, {title}: {name}": score for name, score in scores.items()}


def in_challenge_bins(
    case: Case, model: dict[str, Any], pz: qp.Ensemble
) -> tuple[qp.Ensemble, Ints]:
    """By the likeliest bin, which is what Pontifex's classifier chooses too."""
    edges = [case.grid.zmin, *nz_peer.INNER_EDGES, case.grid.zmax]
    stage = StratLearnSummarizer.make_stage(
        model=model, bin_edges=edges, bin_by="probability", n_samples=2, output_mode="return"
    )
    result = stage.summarize(pz)
    return result["single_NZ"].data, result["tomography_bins"].data["tomo_bin_index"]


def measure(case: Case, *, ours: bool, flexzboost: bool, pontifex: bool) -> dict[str, float]:
    figures = {}
    if ours:
        model = case.inform()
        pz = case.estimate(model)
        figures |= bin_errors(case, model, pz).mean().to_dict()
        if flexzboost:
            figures["FlexZBoost, naive stack"] = flexzboost_error(case, model)
        if pontifex:
            figures |= challenge_scores("ours", *in_challenge_bins(case, model, pz), case.truth)
    if pontifex:
        figures |= challenge_scores("Pontifex", *nz_peer.run(case.source, case.target), case.truth)
    return figures


def main() -> None:
    options = parser(__doc__, ("buzzard-strong", "dc2-bright"))
    options.add_argument(
        "--flexzboost", action="store_true", help="also stack FlexZBoost's densities"
    )
    options.add_argument(
        "--pontifex", action="store_true", help="also compare with it, in the bins that it fixes"
    )
    options.add_argument("--without-ours", action="store_true", help="run Pontifex alone")
    options.add_argument("--splits", type=int, default=3, help="to average over")
    args = options.parse_args()
    if args.without_ours and (args.flexzboost or not args.pontifex):
        options.error("--without-ours goes with --pontifex, and not with --flexzboost.")
    columns = {}
    with quiet():
        for name in args.cases:
            cases = [load(name, seed, args.data) for seed in range(args.splits)]
            if reason := args.pontifex and nz_peer.why_not(cases[0].options["bands"]):
                print(f"Pontifex is skipped on {name}: {reason}")
            chosen = {
                "ours": not args.without_ours,
                "flexzboost": args.flexzboost,
                "pontifex": args.pontifex and not reason,
            }
            columns[name] = pd.DataFrame([measure(case, **chosen) for case in cases]).mean()
    table = pd.concat(columns, axis=1)
    rows = [[k, *("" if np.isnan(v) else f"{v:.4f}" for v in own)] for k, own in table.iterrows()]
    print(as_markdown([["Method", *columns], *rows]))


if __name__ == "__main__":
    main()
