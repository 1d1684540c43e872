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
TEACHER_ROWS = 50_000  # enough to hide the stage's fixed costs
BINS = 5


def microseconds(case: Case, model: dict[str, Any], rows: int, **options: Any) -> float:
    """A galaxy's, through the stage, on a target in memory whose rows repeat as needed."""
    index = np.resize(np.arange(len(case.target)), rows)
    target = {name: column.to_numpy()[index] for name, column in case.target.items()}
    start = time.perf_counter()
    case.estimate(model, target, **options)
    return 1e6 * (time.perf_counter() - start) / rows


def rates(case: Case, model: dict[str, Any], fit: float, rows: int, peers: list[str]) -> str:
    ours = microseconds(case, model, rows)
    teacher = microseconds(case, model, min(rows, TEACHER_ROWS), use_teacher=True)
    table = [
        ["Estimator", "Estimate, µs a galaxy", "Over ours", "Fit, s", "Over ours"],
        ["StratLearn-z", f"{ours:.1f}", "1.0", f"{fit:.1f}", "1.0"],
        ["Its teacher alone", f"{teacher:.1f}", f"{teacher / ours:.1f}", "", ""],
    ]
    problem = case.for_peers(model)
    problem = replace(problem, target=problem.target[np.arange(rows) % len(problem.target)])
    for peer in find_peers(peers):
        result = run_peer(peer, problem)
        theirs = 1e6 * result.estimate_seconds / rows
        figures = (theirs, theirs / ours, result.fit_seconds, result.fit_seconds / fit)
        table.append([peer.title, *(f"{figure:.1f}" for figure in figures)])
    return as_markdown(table)


def scores(case: Case, model: dict[str, Any], **options: Any) -> dict[str, Any]:
    pz = case.estimate(model, **options)
    stage = StratLearnSummarizer.make_stage(
        model=model, n_bins=BINS, n_samples=2, output_mode="return"
    )
    result = stage.summarize(pz)
    index = result["tomography_bins"].data["tomo_bin_index"]
    truth = np.array([case.truth[index == j].mean() for j in range(BINS)])
    error = np.abs(result["single_NZ"].data.ancil["zmean"].ravel() - truth) / (1 + truth)
    return case.scorecard(pz).summary() | {"bin_error": error.mean(), "flags": pz.ancil["flags"]}


def student_row(case: Case, model: dict[str, Any]) -> list[str]:
    """The student's scores less the teacher's, on the true redshifts: positive is worse."""
    if "student" not in model:
        return ["teacher kept", *[""] * 5]
    own, theirs = scores(case, model), scores(case, model, use_teacher=True)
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
    table = [["Case", "Referred", "Mean CRPS", "CDE loss", "PIT KS", "Bin error", "Other flags"]]
    # The timed fit comes first, so that it pays for JAX's import and compilation as a user's would.
    names = [TIMED_CASE] * bool(args.rows) + list(args.cases)
    with quiet():
        for name in dict.fromkeys(names):
            case = load(name, args.seed, args.data)
            start = time.perf_counter()
            model = case.inform()
            fit = time.perf_counter() - start
            if args.rows and name == TIMED_CASE:
                print(rates(case, model, fit, args.rows, args.peers), end="\n\n", flush=True)
            table.append([f"`{name}`", *student_row(case, model)])
            print(f"{name}: {model['distillation']['reason']}", flush=True)
    print(f"\n{as_markdown(table)}")


if __name__ == "__main__":
    main()
