"""Each step's share of the estimator's time, by cProfile, on a target in memory."""

import cProfile
import os
import pstats
from collections.abc import Callable

from cases import load, parser, quiet
from speed import TIMED_CASE, microseconds

from stratlearn_z.comparison._scorecard import as_markdown
from stratlearn_z.model import check_target
from stratlearn_z.model._model import Model
from stratlearn_z.model._student import Curves, Student, forward

# Each function's time, less that of the listed functions which it calls.
STEPS: dict[str, list[Callable[..., object]]] = {
    "The teacher, for the galaxies referred to it": [Model.by_teacher],
    "The student's network": [forward],
    "Its mixture on the grid": [Curves.on_nodes],
    "Its inputs and novelty": [Student.answers, forward, Curves.on_nodes],
    "Point estimates and flags": [Model._by_student, Student.answers],
    "Features, propensity and stratum": [Model.estimate, Model._by_student, Model.by_teacher],
    "The audits, which read the first 30,000 rows": [check_target],
}


def shares(profile: cProfile.Profile) -> dict[str, float]:
    stats = pstats.Stats(profile)

    def seconds(function: Callable[..., object]) -> float:
        return stats.stats.get(cProfile.label(function.__code__), [0] * 4)[3]

    result = {
        title: (seconds(outer) - sum(map(seconds, inner))) / stats.total_tt
        for title, (outer, *inner) in STEPS.items()
    }
    return result | {"Reading, cleaning, writing and the rest": 1 - sum(result.values())}


def main() -> None:
    options = parser(__doc__, (TIMED_CASE,))
    options.add_argument("--rows", type=int, default=200_000)
    args = options.parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"  # cProfile sees its own thread only
    columns = []
    with quiet():
        for name in args.cases:
            case = load(name, 0, args.data)
            model = case.inform()
            case.estimate(model)  # loads the compiled loops
            with cProfile.Profile() as profile:
                microseconds(case, model, args.rows)
            columns.append(shares(profile))
    rows = [[title, *(f"{own[title]:.0%}" for own in columns)] for title in columns[0]]
    print(as_markdown([["Step", *args.cases], *rows]))


if __name__ == "__main__":
    main()
