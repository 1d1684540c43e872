"""Each case's student beside its teacher, on the target's true redshifts."""

from typing import Any

import numpy as np
from cases import PLAIN, Case, load, parser, quiet

from rail.estimation.algos.stratlearn_nz import StratLearnSummarizer
from stratlearn_z.comparison._scorecard import as_markdown

BINS = 5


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
    options = parser(__doc__, PLAIN)
    options.add_argument("--seed", type=int, default=0, help="of the split")
    args = options.parse_args()
    table = [["Case", "Referred", "Mean CRPS", "CDE loss", "PIT KS", "Bin error", "Other flags"]]
    with quiet():
        for name in args.cases:
            case = load(name, args.seed, args.data)
            model = case.inform()
            table.append([f"`{name}`", *student_row(case, model)])
            print(f"{name}: {model['distillation']['reason']}", flush=True)
    print(f"\n{as_markdown(table)}")


if __name__ == "__main__":
    main()
