"""Scores and time ratios beside other estimators, on a named case or on two catalogues."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import peers
from cases import Case, load, parser, quiet

from stratlearn_z.base._threads import thread_count
from stratlearn_z.catalog._catalog import Catalog
from stratlearn_z.catalog._labels import valid_redshifts
from stratlearn_z.cli._request import Request, choose_columns, grid_options
from stratlearn_z.comparison._peers import INSTALL_HINT
from stratlearn_z.comparison._scorecard import TITLES, Scorecard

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
TIMES = ("Fit, s", "Estimate, s", "Fit, over ours", "Estimate, over ours")
HEADER = ["Estimator", *(TITLES[name][0] for name in SCORES), *TIMES]
# The cases simulated with LSST's and Roman's filters, by the start of their names.
WITH_LSST_FILTERS = ("dc2", "buzzard", "roman")


def from_files(source: Path, target: Path, **columns: object) -> Case:
    """Columns are found as by `run`. Target rows need photometry and a true redshift."""
    schema = choose_columns(Request(source=source, target=target, out=Path(), **columns))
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


def compare(case: Case, names: list[str], recipe: str, *, lsst_filters: bool) -> Iterator[str]:
    """The lines of a Markdown table, with a row for each estimator as soon as it has finished."""
    start = time.perf_counter()
    model = case.inform(recipe=recipe)
    fitted = time.perf_counter()
    ensemble = case.estimate(model)
    ours = np.array([fitted - start, time.perf_counter() - fitted])

    def row(title: str, card: Scorecard, seconds: np.ndarray) -> str:
        scores = card.summary()
        cells = [format(scores[name], TITLES[name][1]) for name in SCORES]
        return _line([title, *cells, *(f"{value:.1f}" for value in (*seconds, *seconds / ours))])

    yield _line(HEADER)
    yield _line(["---"] * len(HEADER))
    yield row("StratLearn-z", case.scorecard(ensemble), ours)
    filters = peers.bpz_filters(case.options["bands"]) if lsst_filters else None
    problem = case.for_peers(model)
    for name in names:
        title = peers.ALL_PEERS[name].title
        if name == "bpz" and filters is None:
            yield _line([title, "not run: the bands are not known to be LSST's or Roman's"])
            continue
        result = peers.run(name, problem, filters)
        card = Scorecard.of(result.grid, result.density, case.truth)
        yield row(title, card, np.array([result.fit_seconds, result.estimate_seconds]))
    yield f"\nOur forecast of the mean CRPS: {model['forecast']['crps_mean']:.4f}"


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
    options.add_argument("--seed", type=int, default=0, help="of the split")
    args = options.parse_args()
    if missing := [name for name in args.peers if not peers.ALL_PEERS[name].installed]:
        options.error(f"{', '.join(missing)} not found: choose other --peers, or {INSTALL_HINT}.")
    columns = {name: getattr(args, name) for name in ("bands", "err_bands", "redshift_col")}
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
            for line in compare(case, args.peers, args.recipe, lsst_filters=lsst):
                print(line, flush=True)


if __name__ == "__main__":
    main()
