"""Score our output, and any peers, on the target galaxies that have true redshifts."""

import click
import numpy as np
import qp

from stratlearn_z._errors import warn
from stratlearn_z.catalog import Catalog, read_training_sets, valid_redshifts
from stratlearn_z.comparison._peers import Peer, Problem, run_peer
from stratlearn_z.comparison._sample import read_photometry
from stratlearn_z.comparison._scorecard import Scorecard
from stratlearn_z.model import Flag, Model
from stratlearn_z.recipes import AdaptiveParams


def scorecards(
    model: Model,
    sample: qp.Ensemble,
    stride: int,
    source: Catalog,
    target: Catalog,
    peers: list[Peer],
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
    photometry = read_photometry(target, stride)[known]
    problem = Problem(
        sets.source,
        sets.redshift,
        photometry,
        model.schema.ref_index,
        model.features.limits,
        model.grid,
        model.seed,
    )
    for peer in peers:
        click.echo(f"Fitting {peer.title} for comparison.")
        try:
            result = run_peer(peer, problem)
        except Exception as error:  # another package's failure must not cost the user our results
            warn(f"{peer.title} failed on these files and is left out: {error!r}.")
            continue
        cards[peer.title] = Scorecard.of(result.grid, result.density, truth[known])
    return cards
