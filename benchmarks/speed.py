"""The estimator's speed beside its peers' and beside this machine's floor.

Run it with OMP_NUM_THREADS=1, on an idle machine with two cores.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from typing import Any
from unittest.mock import patch

import numpy as np
from cases import Case, load, quiet

from stratlearn_z.base import room_for
from stratlearn_z.comparison._peers import PEERS, find_peers, run_peer
from stratlearn_z.comparison._scorecard import as_markdown

TIMED_CASE, PRECISE_CASE = "dc2-bright", "buzzard-strong"
THREAD_ROWS = 2_000_000  # enough to hide the audits, which one thread does
TRIES = 3


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def microseconds(case: Case, model: dict[str, Any], rows: int, **options: Any) -> float:
    """A galaxy's, through the stage, on a target in memory whose rows repeat as needed."""
    index = np.resize(np.arange(len(case.target)), rows)
    target = {name: column.to_numpy()[index] for name, column in case.target.items()}
    return 1e6 * seconds(lambda: case.estimate(model, target, **options)) / rows


def timed_fit() -> tuple[float, dict[str, Any]]:
    with quiet():
        case, start = load(TIMED_CASE), time.perf_counter()
        model = case.inform()
    return time.perf_counter() - start, model


def fit_in_new_process(cache: str) -> tuple[float, dict[str, Any]]:
    """It pays for JAX's import as a user's would, and compiles what is not yet in the cache."""
    with (
        patch.dict(os.environ, NUMBA_CACHE_DIR=cache, XDG_CACHE_HOME=cache),
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
    ):
        return pool.submit(timed_fit).result()


def multiply(count: int = 2000) -> int:
    """Let BLAS do a layer's work in the cache, and count the multiplications."""
    weights, x, y = (np.ones((64, size), np.float32) for size in (64, 512, 512))
    for _ in range(count):
        np.matmul(weights, x, out=y)
    return count * weights.size * x.shape[1]


def floor(case: Case, model: dict[str, Any], rows: int) -> dict[str, float]:
    """A galaxy's microseconds for what no estimator with this network and this output avoids."""
    needed = sum(layer.size for layer in model["student"]["layers"])
    table, row = np.ones((rows, case.target.shape[1])), np.ones((1, case.grid.size), np.float32)
    moving = seconds(lambda: (table.sum(), room_for(rows, row).fill(1)))
    return {
        "Floor: the network's multiplications": 1e6 * needed * seconds(multiply) / multiply(),
        "Floor: reading, and writing to new memory": 1e6 * moving / rows,
    }


def gains_of_two_threads(case: Case, model: dict[str, Any]) -> tuple[float, float]:
    """Ours, and that of plain multiplications, which shows what the second core is worth."""
    one = microseconds(case, model, THREAD_ROWS)
    with patch.dict(os.environ, OMP_NUM_THREADS="2"):
        two = microseconds(case, model, THREAD_ROWS)
    with ThreadPoolExecutor(2) as pool:
        alone, both = (seconds(lambda m=m: list(m(multiply, [9000] * 2))) for m in (map, pool.map))
    return one / two, alone / both


def precise_over_timed(timed: tuple[Case, dict[str, Any]], rows: int) -> tuple[float, float]:
    """The microseconds a galaxy with precise photometry, and its cost a node over the `timed`."""
    case = load(PRECISE_CASE)
    pairs = (case, case.inform()), timed
    times = np.array([[microseconds(*pair, rows) for pair in pairs] for _ in range(TRIES)])
    per_node = times / [own.grid.size for own, _ in pairs]
    return float(np.median(times[:, 0])), float(np.median(per_node[:, 0] / per_node[:, 1]))


def one_run(case: Case, cache: str, rows: int, peers: list[str]) -> dict[str, tuple[float, float]]:
    """Each estimator's microseconds a galaxy, and its fit's seconds."""
    fit, model = fit_in_new_process(cache)
    result = {"StratLearn-z": (microseconds(case, model, rows), fit)}
    others = {
        "Points only": microseconds(case, model, rows, qp_representation="points"),
        "Its teacher alone": microseconds(case, model, rows, use_teacher=True),
    }
    result |= {name: (own, np.nan) for name, own in (others | floor(case, model, rows)).items()}
    problem = case.for_peers(model)
    problem = replace(problem, target=problem.target[np.arange(rows) % len(problem.target)])
    for peer in find_peers(peers):
        theirs = run_peer(peer, problem)
        result[peer.title] = 1e6 * theirs.estimate_seconds / rows, theirs.fit_seconds
    return result


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--rows", type=int, default=200_000)
    options.add_argument("--peers", nargs="*", choices=PEERS, default=["gpz", "fzb"])
    args = options.parse_args()
    with quiet(), tempfile.TemporaryDirectory() as cache:
        case, (first, model) = load(TIMED_CASE), fit_in_new_process(cache)
        case.estimate(model)  # loads the compiled loops
        runs = [one_run(case, cache, args.rows, args.peers) for _ in range(TRIES)]
        ours, best = np.median([gains_of_two_threads(case, model) for _ in range(TRIES)], axis=0)
        precise, ratio = precise_over_timed((case, model), args.rows)
    times = np.array([list(run.values()) for run in runs])
    figures = np.median(np.dstack([times, times / times[:, :1]]), axis=0)[:, [0, 2, 1, 3]]
    table = [["Estimator", "Estimate, µs a galaxy", "Over ours", "Fit, s", "Over ours"]]
    for name, own in zip(runs[0], figures, strict=True):
        table.append([name, *("" if np.isnan(figure) else f"{figure:.3g}" for figure in own)])
    print(as_markdown(table))
    print(f"\nThe first fit, with nothing compiled, took {first:.1f} s.")
    print(f"{PRECISE_CASE} takes {precise:.1f} µs a galaxy: {ratio:.2f} times as much for a node.")
    print(f"Two threads gain {ours:.2f} times, and {best:.2f} on plain multiplications.")


if __name__ == "__main__":
    main()
