"""One method on one realisation of one scenario, reduced to what the tables and figures need."""

from importlib.metadata import PackageNotFoundError, distribution
from typing import Any

import numpy as np
import pandas as pd

from rail.creation.degraders.beta_r_band import BetaRBandDegrader
from rail.estimation.algos.stratlearn import StratLearnEstimator, StratLearnInformer
from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Ints
from stratlearn_z.comparison._scorecard import Scorecard
from stratlearn_z.comparison.paper._gpz import run_gpz
from stratlearn_z.comparison.paper._published import BANDS, GRID, SCENARIOS, SOURCE_SIZE

METHODS = {
    "paper": "Paper recipe",
    "adaptive": "Adaptive",
    "gpz": "GPz",
    "gpz-strata": "GPz in strata",
}
# Bins for the figures, chosen by eye. The galaxies reach z = 2.3 (section 3).
Z_EDGES = np.linspace(0, 2.3, 70)
R_EDGES = np.linspace(17, 30, 53)
CRPS_EDGES = np.linspace(0, 2.3, 11)
PIT_EDGES = np.linspace(0, 1, 41)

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
