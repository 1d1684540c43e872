"""Score our output, and any peers, on as many evenly spaced target rows as memory holds."""

from collections.abc import Sequence
from functools import reduce
from pathlib import Path

import click
import h5py
import numpy as np
import qp

from stratlearn_z._errors import warn
from stratlearn_z.catalog import Catalog, Photometry, read_training_sets, valid_redshifts
from stratlearn_z.comparison._peers import Peer, Problem, run_peer
from stratlearn_z.comparison._scorecard import Scorecard, tabulated
from stratlearn_z.density import Grid
from stratlearn_z.model import Flag, Model
from stratlearn_z.recipes import AdaptiveParams

# Both are our own choices, to bound the memory.
SAMPLE_VALUES = 30_000_000  # 100,000 galaxies on the usual grid
READ_ROWS = 50_000


def read_sample(path: Path, grid: Grid) -> tuple[qp.Ensemble, int]:
    """Every n-th density, however stored, on `grid`; and that n, as small as memory allows."""
    with h5py.File(path) as file:
        count = len(next(iter(file["data"].values())))
        stride = 1 + count * grid.size // SAMPLE_VALUES
        meta = {name: values[:] for name, values in file["meta"].items()}
        data, ancil = (
            {name: values[::stride] for name, values in file[group].items()}
            for group in ("data", "ancil")
        )
    if "yvals" in data:  # qp would normalise these again, into double precision
        stored_grid, density = Grid.through(meta["xvals"]) or grid, data["yvals"]
    else:
        stored_grid, density = tabulated(qp.from_tables({"meta": meta, "data": data}), grid.zmax)
    on_grid = {"xvals": grid.nodes, "yvals": stored_grid.resampled(density, grid), "norm": False}
    return qp.Ensemble(qp.interp, on_grid, ancil), stride


def read_photometry(catalog: Catalog, stride: int) -> Photometry:
    """The photometry of the rows that `read_sample` took."""
    whole = (chunk.photometry for chunk in catalog.chunks(stride * max(1, READ_ROWS // stride)))
    # Row numbers make a copy, where a slice would keep the whole chunk alive.
    return reduce(Photometry.joined, (own[np.arange(0, len(own), stride)] for own in whole))


def scorecards(
    model: Model,
    sample: qp.Ensemble,
    stride: int,
    source: Catalog,
    target: Catalog,
    peers: Sequence[Peer],
) -> dict[str, Scorecard]:
    if target.redshift_column is None:
        return {}
    truth = valid_redshifts(sample.ancil["redshift"], model.schema)
    known = np.isfinite(truth) & (sample.ancil["flags"] & Flag.FAILS_CUT == 0)
    if known.sum() < 2 or np.ptp(truth[known]) == 0:
        warn(
            f"{target.redshift_column} in the target holds too few redshifts, so nothing is scored."
        )
        return {}
    cards = {"StratLearn-z": Scorecard.of(model.grid, sample.objdata["yvals"][known], truth[known])}
    if not peers:
        return cards
    rng = np.random.default_rng(model.seed)
    sets = read_training_sets(
        source, None, max_source=AdaptiveParams.max_source, max_target=0, rng=rng
    )
    scored = read_photometry(target, stride)[known]
    ref_index, limits = model.schema.ref_index, model.features.limits
    problem = Problem(sets.source, sets.redshift, scored, ref_index, limits, model.grid, model.seed)
    for peer in peers:
        click.echo(f"Fitting {peer.title} for comparison.")
        try:
            result = run_peer(peer, problem)
        except Exception as error:  # another package's failure must not cost the user our results
            warn(f"{peer.title} failed on these files and is left out: {error!r}.")
            continue
        cards[peer.title] = Scorecard.of(result.grid, result.density, truth[known])
    return cards
