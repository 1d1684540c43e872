"""The paper's benchmark, GPz, fitted to the whole source or to each stratum in turn."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Floats
from stratlearn_z.catalog import Markers, Photometry
from stratlearn_z.comparison._peers import PEERS, PeerResult, Problem, run_peer
from stratlearn_z.comparison.paper._published import BANDS, GRID
from stratlearn_z.density import Grid
from stratlearn_z.recipes import fit_logistic
from stratlearn_z.shift import Features, Strata, measured_limits

PAPER_STRATA = 5  # section 2.2
GPZ_ATTEMPTS = 5  # our own choice


def run_gpz(
    source: pd.DataFrame, target: pd.DataFrame, seed: int, *, stratified: bool
) -> tuple[Grid, Floats]:
    """A grid, and the target's densities on it in the target's order."""
    first, second = (
        Photometry.clean(t[BANDS].to_numpy(float), None, Markers()) for t in (source, target)
    )
    pooled, ref = first.joined(second), BANDS.index("r")
    limits = measured_limits(pooled)
    problem = Problem(first, source["redshift"].to_numpy(float), second, ref, limits, GRID, seed)
    features = Features.fit(pooled, ref, limits)
    covariates = [features(photometry).covariates for photometry in (first, second)]
    propensity = fit_logistic(*covariates)
    logits = [propensity.logit(x) for x in covariates]
    strata = Strata.fit(logits[0], logits[1], count=PAPER_STRATA if stratified else 1)
    own, theirs = map(strata.assign, logits)
    results = [
        _gpz_until_it_converges(
            replace(
                problem,
                source=first[own == j],
                redshift=problem.redshift[own == j],
                target=second[theirs == j],
            ),
        )
        for j in np.unique(theirs)
    ]
    in_input_order = np.argsort(np.argsort(theirs, kind="stable"))
    return results[0].grid, np.vstack([result.density for result in results])[in_input_order]


def _gpz_until_it_converges(problem: Problem) -> PeerResult:
    """On a small sample GPz can meet a singular matrix, which another validation split avoids."""
    for attempt in range(GPZ_ATTEMPTS):
        try:
            return run_peer(PEERS["gpz"], replace(problem, seed=problem.seed + 1000 * attempt))
        except np.linalg.LinAlgError:
            warn(f"GPz failed on {len(problem.source)} galaxies, so it gets another seed.")
    raise StratLearnError(
        f"GPz cannot be fitted to {len(problem.source)} galaxies. Raise --scale, or leave GPz out."
    )
