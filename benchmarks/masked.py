"""n(z) for five equal-count bins cut on another estimator's mode, and the cost of packed output."""

from typing import Any

import pandas as pd
import qp
from cases import Case, load, parser, quiet

from rail.estimation.algos.naive_stack import NaiveStackMaskedSummarizer
from rail.estimation.algos.stratlearn_nz import StratLearnMaskedSummarizer
from rail.evaluation.metrics.crps import MeanCRPS
from stratlearn_z.comparison._peers import PEERS, run_peer

BINS = 5


def bin_errors(case: Case, model: dict[str, Any], pz: qp.Ensemble, peer: str) -> pd.DataFrame:
    """A row for each bin. An error is |estimated - true mean| / (1 + true mean)."""
    result = run_peer(PEERS[peer], case.for_peers(model))
    nodes, density = result.grid.nodes, result.grid.normalised(result.density)
    index = pd.qcut(nodes[density.argmax(axis=1)], BINS, labels=False)
    bins, truth = {"tomo_bin_index": index}, pd.Series(case.truth).groupby(index).mean().to_numpy()
    options = {"selected_bin": 0, "n_tomo_bins": BINS, "n_samples": 2, "output_mode": "return"}

    stage = StratLearnMaskedSummarizer.make_stage(model=model, **options)
    ours = stage.summarize(pz, bins)["single_NZ"].data.ancil
    stage = NaiveStackMaskedSummarizer.make_stage(
        zmax=case.grid.zmax, chunk_size=len(index), **options
    )
    theirs = qp.Ensemble(qp.interp, {"xvals": nodes, "yvals": density})
    stacks = stage.summarize(theirs, bins)["single_NZ"].data.dist
    means = {
        "Ours": ours["zmean"],
        "Our plain stack": pd.Series(pz.ancil["zmean"].ravel()).groupby(index).mean().to_numpy(),
        "The peer's naive stack": stacks.yvals @ stacks.xvals / stacks.yvals.sum(axis=1),
    }
    pull = abs(ours["zmean"] - truth) / ours["zmean_err"]
    return pd.DataFrame(
        {name: abs(mean - truth) / (1 + truth) for name, mean in means.items()}
        | {"Quoted error": ours["zmean_err"] / (1 + truth), "Squared pull": pull**2}
        | {"Within 1 error": pull < 1, "Within 2 errors": pull < 2}
    )


def packing_cost(case: Case, model: dict[str, Any], pz: qp.Ensemble) -> dict[str, float]:
    packed = case.estimate(model, qp_representation="packed")
    exact, rounded = (MeanCRPS().evaluate(ensemble, case.truth) for ensemble in (pz, packed))
    stored = [*packed.objdata.values(), *packed.ancil.values()]
    nodes = case.grid.nodes[::5]
    return {
        "Packed: bytes a galaxy": sum(column.nbytes for column in stored) / pz.npdf,
        "Packed: % more mean CRPS": 100 * (rounded / exact - 1),
        "Packed: largest error of the cdf": abs(packed.cdf(nodes) - pz.cdf(nodes)).max(),
    }


def main() -> None:
    options = parser(__doc__, ("dc2-bright",))
    options.add_argument("--peer", choices=PEERS, default="knn")
    args = options.parse_args()
    for name in args.cases:
        columns = {}
        with quiet():
            for seed in range(3):
                case = load(name, seed, args.data)
                model = case.inform()
                pz = case.estimate(model)
                errors = bin_errors(case, model, pz, args.peer).mean().to_dict()
                columns[f"seed {seed}"] = errors | packing_cost(case, model, pz)
        table = pd.DataFrame(columns)
        print(name, table.assign(mean=table.mean(axis=1)).round(4), sep="\n")


if __name__ == "__main__":
    main()
