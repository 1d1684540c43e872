"""The estimator's speed beside its peers', and each case's student beside its teacher.

Run it with OMP_NUM_THREADS=1, on an idle machine.
"""

import time
from dataclasses import replace
from typing import Any

import numpy as np
from cases import NAMES, Case, load, parser, quiet

from rail.estimation.algos.stratlearn_nz import StratLearnSummarizer
from stratlearn_z.comparison._peers import PEERS, find_peers, run_peer
from stratlearn_z.comparison._scorecard import as_markdown

TIMED_CASE = "dc2-bright"
BINS = 5


def teacher_of(model: dict[str, Any]) -> dict[str, Any]:
    return {name: part for name, part in model.items() if name != "student"}


def rates(case: Case, rows: int, peers: list[str]) -> str:
    """Through each estimator's stage, on a target in memory whose rows repeat as needed."""
    start = time.perf_counter()
    model = case.inform()
    fit = time.perf_counter() - start
    index = np.resize(np.arange(len(case.target)), rows)
    target = {name: column.to_numpy()[index] for name, column in case.target.items()}
    seconds = {}
    for title, own in (("StratLearn-z", model), ("Its teacher alone", teacher_of(model))):
        start = time.perf_counter()
        case.estimate(own, target)
        seconds[title] = fit, time.perf_counter() - start
    problem = case.for_peers(model)
    problem = replace(problem, target=problem.target[index % len(problem.target)])
    for peer in find_peers(peers):
        result = run_peer(peer, problem)
        seconds[peer.title] = result.fit_seconds, result.estimate_seconds
    estimate = seconds["StratLearn-z"][1]
    table = [["Estimator", "Estimate, µs a galaxy", "Over ours", "Fit, s", "Over ours"]]
    for title, (own_fit, own) in seconds.items():
        figures = (1e6 * own / rows, own / estimate, own_fit, own_fit / fit)
        table.append([title, *(f"{figure:.1f}" for figure in figures)])
    return as_markdown(table)


def scores(case: Case, model: dict[str, Any]) -> dict[str, Any]:
    pz = case.estimate(model)
    stage = StratLearnSummarizer.make_stage(
        model=model, n_bins=BINS, n_samples=2, output_mode="return"
    )
    result = stage.summarize(pz)
    index = result["tomography_bins"].data["tomo_bin_index"]
    truth = np.array([case.truth[index == j].mean() for j in range(BINS)])
    error = np.abs(result["single_NZ"].data.ancil["zmean"].ravel() - truth) / (1 + truth)
    return case.scorecard(pz).summary() | {"bin_error": error.mean(), "flags": pz.ancil["flags"]}


def student_row(case: Case) -> list[str]:
    """The student's scores less the teacher's, on the true redshifts: positive is worse."""
    model = case.inform()
    if "student" not in model:
        return ["teacher kept", *[""] * 5]
    own, theirs = scores(case, model), scores(case, teacher_of(model))
    return [
        f"{model['distillation']['referred_share']:.0%}",
        *(f"{(own[k] - theirs[k]) / abs(theirs[k]):+.1%}" for k in ("crps_mean", "cde_loss")),
        f"{own['pit_ks'] - theirs['pit_ks']:+.3f}",
        f"{own['bin_error'] - theirs['bin_error']:+.4f}",
        f"{np.mean(own['flags'] != theirs['flags']):.2%}",
    ]


def main() -> None:
    options = parser(__doc__, NAMES)
    options.add_argument("--rows", type=int, default=200_000, help="to time; 0 skips the timing")
    options.add_argument("--peers", nargs="*", choices=PEERS, default=["fzb", "gpz"])
    options.add_argument("--seed", type=int, default=0, help="of the split")
    args = options.parse_args()
    header = ["Case", "Referred", "Mean CRPS", "CDE loss", "PIT KS", "Bin error", "Other flags"]
    with quiet():
        if args.rows:
            print(rates(load(TIMED_CASE, args.seed), args.rows, args.peers), end="\n\n", flush=True)
        rows = [[name, *student_row(load(name, args.seed, args.data))] for name in args.cases]
    print(as_markdown([header, *rows]))


if __name__ == "__main__":
    main()
