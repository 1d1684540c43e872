"""How well offsets of the zero points are recovered, and whether their errors are right.

Each case's source is selected once more in each of several ways, and the target's bands get
offsets drawn from a normal distribution. Only the offsets are fitted, in about a second a pair.
"""

import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from cases import Case, load, parser, quiet
from scipy.special import expit

from stratlearn_z.catalog import Schema, TrainingSets
from stratlearn_z.comparison._scorecard import as_markdown
from stratlearn_z.recipes import Settings
from stratlearn_z.recipes._zero_points import on_target_system
from stratlearn_z.recipes.adaptive import _fit
from stratlearn_z.shift import shifted

CASES = ("dc2", "dc2-bright", "deep2-bright", "des-bright", "buzzard-depth")
# The chance that a source galaxy is kept.
SELECTIONS: dict[str, Callable[[pd.DataFrame, np.random.Generator], pd.Series | float]] = {
    "None": lambda rows, rng: 1.0,
    "Bright in g": lambda rows, rng: expit((rows.g.median() - rows.g) / 0.4),
    "Mostly red": lambda rows, rng: 0.1 + 0.9 * (rows.r - rows.i > (rows.r - rows.i).median()),
    "No high redshifts": lambda rows, rng: 1.0 * (rows.redshift < rows.redshift.quantile(0.7)),
    "Walls and voids": lambda rows, rng: rng.lognormal(-1, 0.4, 1000)[
        (rows.redshift / 0.025).astype(int)
    ],
}


def trial(sets: TrainingSets, settings: Settings, offsets: np.ndarray) -> dict[str, float]:
    """The squared errors of the offsets, less the shift common to all bands."""
    assert sets.target is not None
    start = time.process_time()
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        found = on_target_system(replace(sets, target=shifted(sets.target, offsets)), settings)[1]
    colours = np.diff(np.eye(len(offsets)), axis=0)
    left, covariance = colours @ (found.offsets - offsets), colours @ found.covariance @ colours.T
    by_band = np.linalg.pinv(colours)
    return {
        "Error": np.mean((by_band @ left) ** 2),
        "Quoted": np.diag(by_band @ covariance @ by_band.T).mean(),
        "Pull": left @ np.linalg.solve(covariance, left) / len(left),
        "Warned": bool(warned),
        "CPU": time.process_time() - start,
    }


def trials(case: Case, sizes: list[float], rng: np.random.Generator) -> list[dict[str, object]]:
    names = ("bands", "err_bands", "ref_band", "band_wavelengths")
    schema = Schema(**{name: case.options.get(name) for name in names}, zero_point_err=0.01)
    settings = Settings(schema=schema, grid=case.grid, limits=np.full(len(schema.bands), np.nan))
    rows = []
    for name, chance in SELECTIONS.items():
        kept = rng.random(len(case.source)) < np.asarray(chance(case.source, rng))
        sets = replace(case, source=case.source[kept]).training_sets(schema)
        for size in sizes:
            found = trial(sets, settings, rng.normal(0, size, len(schema.bands)))
            rows.append({"Offsets": size, "Selection": name, **found})
    return rows


def summary(table: pd.DataFrame, by: str) -> str:
    rows = [[by, "RMS error", "Quoted", "RMS pull", "Warned", "CPU, s"]]
    for name, own in table.groupby(by, sort=False):
        error, quoted, pull = np.sqrt(own[["Error", "Quoted", "Pull"]].mean())
        counts = f"{own.Warned.sum()} of {len(own)}", f"{own.CPU.mean():.1f}"
        rows.append([str(name), f"{error:.4f}", f"{quoted:.4f}", f"{pull:.2f}", *counts])
    return as_markdown(rows)


def added_time(case: Case) -> float:
    """What the offsets and their term of n(z) add to the processor time of a default fit."""
    case.inform()  # compiles
    with (
        patch.object(_fit, "on_target_system", wraps=_fit.on_target_system) as offsets,
        patch.object(_fit, "finished", wraps=_fit.finished) as term,
    ):
        whole = _seconds(case.inform)
    own = sum(_seconds(partial(step, *step.call_args.args)) for step in (offsets, term))
    return own / (whole - own)


def _seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    arguments = parser(__doc__, CASES)
    arguments.add_argument(
        "--sizes", nargs="+", type=float, default=[0, 0.01, 0.02, 0.04, 0.1, 0.3]
    )
    arguments.add_argument("--seed", type=int, default=2)
    arguments.add_argument("--time", action="store_true", help="give their share of a fit instead")
    args = arguments.parse_args()
    if args.time:
        with quiet():
            shares = {name: added_time(load(name, args.seed, args.data)) for name in args.cases}
        print(*(f"{name}: +{share:.0%}" for name, share in shares.items()), sep="\n")
        return
    rng = np.random.default_rng(args.seed)
    with quiet():
        table = pd.DataFrame(
            {"Case": name, **row}
            for name in args.cases
            for row in trials(load(name, args.seed, args.data), args.sizes, rng)
        )
    print(summary(table, "Offsets"))
    if len(offset := table.query("0 < Offsets < 0.1")):
        print(summary(offset, "Case"), summary(offset, "Selection"), sep="\n")


if __name__ == "__main__":
    main()
