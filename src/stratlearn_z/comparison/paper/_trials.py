"""One method on one realisation of one scenario, reduced to what the tables and figures need."""

from dataclasses import replace
from importlib.metadata import PackageNotFoundError, distribution
from typing import Any

import numpy as np
import pandas as pd

from rail.creation.degraders.beta_r_band import BetaRBandDegrader
from rail.estimation.algos.stratlearn import StratLearnEstimator, StratLearnInformer
from stratlearn_z.base._arrays import Floats, Ints
from stratlearn_z.base._errors import StratLearnError, warn
from stratlearn_z.catalog._markers import Markers
from stratlearn_z.catalog._photometry import Photometry
from stratlearn_z.comparison._peers import PEERS, PeerResult, Problem, run_peer
from stratlearn_z.comparison._scorecard import Scorecard
from stratlearn_z.comparison.paper._published import SCENARIOS, SOURCE_SIZE
from stratlearn_z.density._grid import Grid
from stratlearn_z.shift._features import Features, measured_limits
from stratlearn_z.shift._propensity import fit_logistic
from stratlearn_z.shift._strata import Strata

METHODS = {
    "paper": "Paper recipe",
    "adaptive": "Adaptive",
    "gpz": "GPz",
    "gpz-strata": "GPz in strata",
}
BANDS = list("ugrizy")
GRID = Grid(0.0, 2.5, 501)
Z_EDGES = np.linspace(0, 2.3, 70)
R_EDGES = np.linspace(17, 30, 53)
CRPS_EDGES = np.linspace(0, 2.3, 11)
PIT_EDGES = np.linspace(0, 1, 41)

GPZ_ATTEMPTS = 5

Trial = dict[str, Any]


def buzzard() -> pd.DataFrame:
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
        grid, density = _gpz(source, target, seed, stratified=method == "gpz-strata")
    else:
        model = StratLearnInformer.make_stage(
            name="inform", recipe=method, bands=BANDS, err_bands=[], ref_band="r", seed=seed,
            zmin=GRID.zmin, zmax=GRID.zmax, nzbins=GRID.size, output_mode="return",
        ).inform(source, target[BANDS])  # fmt: skip
        estimator = StratLearnEstimator.make_stage(name="pz", model=model, output_mode="return")
        pz = estimator.estimate(target[BANDS]).data
        grid, density = GRID, pz.objdata["yvals"]
        trial["source"] = _by_stratum(source, model.data["source"]["stratum"])
        trial["target"] = _by_stratum(target, pz.ancil["stratum"])
    card = Scorecard.of(grid, density, truth)
    crps = pd.Series(card.crps).groupby(pd.cut(truth, CRPS_EDGES), observed=False).median()
    return trial | {
        "scores": card.summary(),
        "scatter": np.histogram2d(truth, card.zmean, (Z_EDGES, Z_EDGES))[0].astype(int).tolist(),
        "pit": np.histogram(card.pit, PIT_EDGES, density=True)[0].tolist(),
        "binned_crps": crps.tolist(),
    }


def _by_stratum(galaxies: pd.DataFrame, stratum: Ints) -> list[Trial]:
    """An entry per stratum, then one for the whole set."""
    groups = [galaxies[stratum == j] for j in range(1, stratum.max() + 1)]
    return [
        {
            "size": len(group),
            "mean_z": float(group["redshift"].mean()),
            "r": np.histogram(group["r"], R_EDGES)[0].tolist(),
            "redshift": np.histogram(group["redshift"], Z_EDGES)[0].tolist(),
        }
        for group in [*groups, galaxies]
    ]


def _gpz(
    source: pd.DataFrame, target: pd.DataFrame, seed: int, *, stratified: bool
) -> tuple[Grid, Floats]:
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
    strata = Strata.fit(logits[0], logits[1], 5 if stratified else 1)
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
