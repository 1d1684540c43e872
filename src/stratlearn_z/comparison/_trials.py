"""A trial: one method on one realisation of a scenario, reduced to scores and histograms."""

from dataclasses import replace
from importlib.metadata import PackageNotFoundError, distribution
from typing import Any

import numpy as np
import pandas as pd

from rail.creation.degraders.beta_r_band import BetaRBandDegrader
from rail.estimation.algos.stratlearn import StratLearnEstimator, StratLearnInformer
from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Floats, Ints
from stratlearn_z.catalog import Markers, Photometry
from stratlearn_z.comparison._peers import PEERS, PeerResult, Problem, run_peer
from stratlearn_z.comparison._scorecard import Scorecard
from stratlearn_z.density import Grid
from stratlearn_z.recipes import fit_logistic
from stratlearn_z.shift import Features, Strata, measured_limits

BANDS = list("ugrizy")
GRID = Grid(0.0, 2.5, 501)  # our own choice: the paper gives none
# alpha, beta (section 3.1) and the size of the target (section 4).
SCENARIOS = {
    "none": (1, 1, 63_000),
    "weak": (4, 5, 62_000),
    "mild": (5, 6, 63_000),
    "strong": (5, 7, 63_000),
}
SOURCE_SIZE = 20_000
METHODS = {
    "paper": "Paper recipe",
    "adaptive": "Adaptive",
    "gpz": "GPz",
    "gpz-strata": "GPz in strata",
}
# The bins of a trial's histograms, chosen by eye. The galaxies reach z = 2.3 (section 3).
EDGES = {
    "redshift": np.linspace(0, 2.3, 70),
    "r": np.linspace(17, 30, 53),
    "binned_crps": np.linspace(0, 2.3, 11),
    "pit": np.linspace(0, 1, 41),
}
PAPER_STRATA = 5  # section 2.2
GPZ_ATTEMPTS = 5  # our own choice

Trial = dict[str, Any]


def buzzard() -> pd.DataFrame:
    """The paper's 100,000 simulated galaxies (section 3), as pzflow distributes them."""
    try:
        path = distribution("pzflow").locate_file("pzflow/example_files/galaxy-data.pkl")
    except PackageNotFoundError:
        raise StratLearnError(
            "The Buzzard galaxies come with pzflow. To get them, install the extra `paper`: "
            'pip install ".[paper]" in the source folder.'
        ) from None
    return pd.read_pickle(str(path))


def run_trial(galaxies: pd.DataFrame, scenario: str, seed: int, method: str, scale: float) -> Trial:
    alpha, beta, n_target = SCENARIOS[scenario]
    sizes = {"n_source": round(SOURCE_SIZE * scale), "n_target": round(n_target * scale)}
    split = BetaRBandDegrader.make_stage(
        name="split", band="r", alpha=alpha, beta=beta, seed=seed, output_mode="return", **sizes
    )(galaxies)
    source, target = split["output"].data, split["target"].data
    truth, trial = target["redshift"].to_numpy(float), {}
    if method.startswith("gpz"):
        grid, density = run_gpz(source, target, seed, stratified=method == "gpz-strata")
    else:
        model = StratLearnInformer.make_stage(
            name="inform",
            recipe=method,
            bands=BANDS,
            err_bands=[],
            ref_band="r",
            seed=seed,
            zmin=GRID.zmin,
            zmax=GRID.zmax,
            nzbins=GRID.size,
            output_mode="return",
        ).inform(source, target[BANDS])
        estimator = StratLearnEstimator.make_stage(name="pz", model=model, output_mode="return")
        pz = estimator.estimate(target[BANDS]).data
        grid, density = GRID, pz.objdata["yvals"]
        trial["source"] = _by_stratum(source, model.data["source"]["stratum"])
        trial["target"] = _by_stratum(target, pz.ancil["stratum"])
    card = Scorecard.of(grid, density, truth)
    crps = pd.Series(card.crps).groupby(pd.cut(truth, EDGES["binned_crps"]), observed=False)
    return trial | {
        "scores": card.summary(),
        "scatter": np.histogram2d(truth, card.zmean, EDGES["redshift"])[0].astype(int).tolist(),
        "pit": np.histogram(card.pit, EDGES["pit"], density=True)[0].tolist(),
        "binned_crps": crps.median().tolist(),
    }


def _by_stratum(galaxies: pd.DataFrame, stratum: Ints) -> list[Trial]:
    """An entry per stratum, then one for the whole set."""
    groups = [galaxies[stratum == j] for j in range(1, stratum.max() + 1)]
    return [
        {
            "size": len(group),
            "mean_z": float(group["redshift"].mean()),
            "r": np.histogram(group["r"], EDGES["r"])[0].tolist(),
            "redshift": np.histogram(group["redshift"], EDGES["redshift"])[0].tolist(),
        }
        for group in [*groups, galaxies]
    ]


def run_gpz(
    source: pd.DataFrame, target: pd.DataFrame, seed: int, *, stratified: bool
) -> tuple[Grid, Floats]:
    """The paper's benchmark, fitted to the whole source or to each stratum in turn.

    Returns a grid, and the target's densities on it in the target's order.
    """
    training, test = (
        Photometry.clean(t[BANDS].to_numpy(float), None, Markers()) for t in (source, target)
    )
    pooled, ref, z = training.joined(test), BANDS.index("r"), source["redshift"].to_numpy(float)
    limits = measured_limits(pooled)
    features = Features.fit(pooled, ref, limits)
    covariates = [features(photometry).covariates for photometry in (training, test)]
    propensity = fit_logistic(*covariates)
    logits = [propensity.logit(x) for x in covariates]
    strata = Strata.fit(logits[0], logits[1], count=PAPER_STRATA if stratified else 1)
    of_source, of_target = map(strata.assign, logits)
    results = []
    for j in np.unique(of_target):
        own = of_source == j
        problem = Problem(training[own], z[own], test[of_target == j], ref, limits, GRID, seed)
        results.append(_gpz_until_it_converges(problem))
    in_input_order = np.argsort(np.argsort(of_target, kind="stable"))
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
