"""Scores and time ratios beside other estimators, on a named case or on two catalogues."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import peers
from cases import Case, load, parser, quiet
from kept import Figures, Kept

from rail.estimation.algos.stratlearn import StratLearnInformer
from stratlearn_z.base import Floats
from stratlearn_z.base._threads import thread_count
from stratlearn_z.catalog import choose_schema
from stratlearn_z.catalog._catalog import Catalog
from stratlearn_z.catalog._source import valid_redshifts
from stratlearn_z.cli._request import Request, grid_options
from stratlearn_z.comparison._peers import INSTALL_HINT, Problem
from stratlearn_z.comparison._scorecard import TITLES, Scorecard
from stratlearn_z.shift import measured_limits
from stratlearn_z.stages._options import band_limits, source_schema

SCORES = (
    "bias",
    "nmad",
    "outlier_share",
    "z_rmse",
    "crps_median",
    "crps_mean",
    "cde_loss",
    "pit_ks",
)
SECONDS = ("fit_seconds", "estimate_seconds")
TIMES = ("Fit, s", "Estimate, s", "Fit, over ours", "Estimate, over ours")
HEADER = ["Estimator", *(TITLES[name][0] for name in SCORES), *TIMES]
# The cases simulated with LSST's and Roman's filters, by the start of their names.
WITH_LSST_FILTERS = ("dc2", "buzzard", "roman")


def from_files(source: Path, target: Path, **columns: object) -> Case:
    """Columns are found as by `run`. Target rows need photometry and a true redshift."""
    given = {name: value for name, value in columns.items() if value is not None}
    schema = choose_schema(*Request(source, target, Path(), given).tables(), given)
    first, second = (
        Catalog(path, schema, "the catalogue", labelled=True) for path in (source, target)
    )
    (rows,) = second.chunks(len(second))
    truth = valid_redshifts(rows.redshift, schema)
    keep = np.isfinite(truth) & rows.photometry.usable
    photometry = second.table.to_frame().drop(columns=second.redshift_column)[keep]
    options = vars(schema) | grid_options(first, None) | {"mag_limits": {}}
    return Case(first.table.to_frame(), photometry, truth[keep], options)


def thinned(case: Case, rows: int) -> Case:
    """At most `rows` random galaxies of the source, and as many of the target."""
    rng = np.random.default_rng(0)
    first, second = (np.sort(rng.permutation(len(t))[:rows]) for t in (case.source, case.target))
    source, target = case.source.iloc[first], case.target.iloc[second]
    return replace(case, source=source, target=target, truth=case.truth[second])


def problem_of(case: Case) -> Problem:
    """As `Case.for_peers`, but without our model, so that peers can run alone."""
    config = StratLearnInformer.make_stage(**case.options).config
    schema = source_schema(config)
    sets, limits = case.training_sets(schema), band_limits(schema.bands, config.mag_limits)
    limits = np.where(np.isnan(limits), measured_limits(sets.source.joined(sets.target)), limits)
    return Problem(sets.source, sets.redshift, sets.target, schema.ref_index, limits, case.grid)


def run_ours(case: Case, recipe: str) -> Figures:
    start = time.perf_counter()
    model = case.inform(recipe=recipe)
    fitted = time.perf_counter()
    ensemble = case.estimate(model)
    seconds = {"fit_seconds": fitted - start, "estimate_seconds": time.perf_counter() - fitted}
    forecast = model["forecast"]["crps_mean"]
    return case.scorecard(ensemble).summary() | seconds | {"forecast": forecast}


def run_theirs(name: str, problem: Problem, truth: Floats, filters: list[str] | None) -> Figures:
    result = peers.run(name, problem, filters)
    scores = Scorecard.of(result.grid, result.density, truth).summary()
    return scores | {key: getattr(result, key) for key in SECONDS}


def compare(
    case: Case, names: list[str], recipe: str | None, *, lsst_filters: bool, folder: Path | None
) -> Iterator[str]:
    """The lines of a Markdown table, with a row for each estimator as soon as it has finished.

    Every peer that `folder` has kept gets a row. Ours runs afresh, or not at all without a recipe.
    """
    ours = run_ours(case, recipe) if recipe else None
    yield _line(HEADER)
    yield _line(["---"] * len(HEADER))
    if ours:
        yield _row("StratLearn-z", ours, ours)
    filters = peers.bpz_filters(case.options["bands"]) if lsst_filters else None
    problem = problem_of(case)
    kept = Kept.of(folder, problem, case.truth)
    for name, peer in peers.ALL_PEERS.items():
        if figures := kept.read(name):
            yield _row(peer.title, figures, ours)
        elif name in names and name == "bpz" and filters is None:
            yield _line([peer.title, "not run: the bands are not known to be LSST's or Roman's"])
        elif name in names:
            figures = run_theirs(name, problem, case.truth, filters)
            kept.write(name, figures)
            yield _row(peer.title, figures, ours)
    if ours:
        yield f"\nOur forecast of the mean CRPS: {ours['forecast']:.4f}"


def _row(title: str, figures: Figures, ours: Figures | None) -> str:
    scores = [format(figures[name], TITLES[name][1]) for name in SCORES]
    seconds = [f"{figures[name]:.1f}" for name in SECONDS]
    ratios = [f"{figures[name] / ours[name]:.1f}" if ours else "" for name in SECONDS]
    return _line([title, *scores, *seconds, *ratios])


def _line(cells: list[str]) -> str:
    widths = [max(len(peer.title) for peer in peers.ALL_PEERS.values())]
    widths += [max(len(title), 7) for title in HEADER[1:]]
    return "| " + " | ".join(map(str.ljust, cells, widths)) + " |"


def main() -> None:
    options = parser(__doc__, ("dc2-bright",))
    options.add_argument("--files", nargs=2, type=Path, metavar=("SOURCE", "TARGET"))
    for name in ("--bands", "--err-bands"):
        options.add_argument(name, nargs="*", help="with --files, if not recognised")
    options.add_argument("--redshift-col", help="with --files, if not recognised")
    options.add_argument(
        "--peers", nargs="*", choices=peers.ALL_PEERS, default=list(peers.ALL_PEERS)
    )
    options.add_argument(
        "--lsst-filters",
        action="store_true",
        help="with --files: the bands are LSST's or Roman's, as BPZ needs",
    )
    options.add_argument("--rows", type=int, help="at most, in each catalogue, for a quick trial")
    options.add_argument("--recipe", default="adaptive")
    options.add_argument("--without-ours", action="store_true", help="run the peers alone")
    options.add_argument(
        "--keep",
        type=Path,
        metavar="FOLDER",
        help="store the peers' figures there, and show those it has without running them again",
    )
    options.add_argument("--seed", type=int, default=0, help="of the split")
    args = options.parse_args()
    if missing := [name for name in args.peers if not peers.ALL_PEERS[name].installed]:
        options.error(f"{', '.join(missing)} not found: choose other --peers, or {INSTALL_HINT}.")
    columns = {name: getattr(args, name) for name in ("bands", "err_bands", "redshift_col")}
    recipe = None if args.without_ours else args.recipe
    with quiet():
        for name in ["files"] if args.files else args.cases:
            case = (
                from_files(*args.files, **columns)
                if args.files
                else load(name, args.seed, args.data)
            )
            case = thinned(case, args.rows) if args.rows else case
            sizes = f"{len(case.source):,} source, {len(case.target):,} target"
            print(f"\n{name}: {sizes}, {thread_count()} threads")
            lsst = args.lsst_filters if args.files else name.startswith(WITH_LSST_FILTERS)
            folder = args.keep and args.keep / f"{name}-seed{args.seed}"
            for line in compare(case, args.peers, recipe, lsst_filters=lsst, folder=folder):
                print(line, flush=True)


if __name__ == "__main__":
    main()
