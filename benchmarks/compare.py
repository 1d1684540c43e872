"""Scores and time ratios beside GPz, FlexZBoost and kNN, on a named case or on two catalogues."""

import time
from pathlib import Path

import numpy as np
from cases import Case, load, parser, quiet

from stratlearn_z.base._threads import thread_count
from stratlearn_z.catalog._catalog import Catalog
from stratlearn_z.catalog._training_sets import valid_redshifts
from stratlearn_z.cli._run import Request, choose_columns, grid_options
from stratlearn_z.comparison._peers import PEERS, find_peers, run_peer
from stratlearn_z.comparison._scorecard import Scorecard, as_markdown, score_rows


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


def compare(case: Case, peers: list[str], recipe: str) -> str:
    start = time.perf_counter()
    model = case.inform(recipe=recipe)
    fitted = time.perf_counter()
    ensemble = case.estimate(model)
    seconds = [(fitted - start, time.perf_counter() - fitted)]
    cards = {"StratLearn-z": case.scorecard(ensemble)}
    for peer in find_peers(peers):
        result = run_peer(peer, case.for_peers(model))
        cards[peer.title] = Scorecard.of(result.grid, result.density, case.truth)
        seconds.append((result.fit_seconds, result.estimate_seconds))
    rows = score_rows(cards)
    for title, own in zip(("Fit", "Estimate"), np.transpose(seconds), strict=True):
        rows.append([f"{title}, s", *(f"{value:.1f}" for value in own)])
        rows.append([f"{title}, over ours", *(f"{value / own[0]:.1f}" for value in own)])
    expected = model["forecast"]["crps_mean"]
    return f"{as_markdown(rows)}\nOur forecast of the mean CRPS: {expected:.4f}"


def main() -> None:
    options = parser(__doc__, ("dc2-bright",))
    options.add_argument("--files", nargs=2, type=Path, metavar=("SOURCE", "TARGET"))
    for name in ("--bands", "--err-bands"):
        options.add_argument(name, nargs="*", help="with --files, if not recognised")
    options.add_argument("--redshift-col", help="with --files, if not recognised")
    options.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    options.add_argument("--recipe", default="adaptive")
    options.add_argument("--seed", type=int, default=0, help="of the split")
    args = options.parse_args()
    columns = {name: getattr(args, name) for name in ("bands", "err_bands", "redshift_col")}
    with quiet():
        for name in ["files"] if args.files else args.cases:
            case = (
                from_files(*args.files, **columns)
                if args.files
                else load(name, args.seed, args.data)
            )
            sizes = f"{len(case.source):,} source, {len(case.target):,} target"
            print(f"\n{name}: {sizes}, {thread_count()} threads")
            print(compare(case, args.peers, args.recipe), flush=True)


if __name__ == "__main__":
    main()
