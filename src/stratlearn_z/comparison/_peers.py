"""Run other RAIL estimators on the same clean photometry as ours."""

import importlib
import importlib.util
import io
import time
from collections.abc import Mapping
from contextlib import ExitStack, redirect_stdout
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Columns, Floats
from stratlearn_z.catalog import USUAL_NONDETECT, Photometry
from stratlearn_z.comparison._scorecard import tabulated
from stratlearn_z.density import Grid

INSTALL_HINT = 'install the extra `compare`: pip install ".[compare]" in the source folder'
ERROR_FLOOR = 0.005  # in magnitudes; our own choice, of the size of a survey's calibration error


@dataclass(frozen=True)
class Peer:
    """Another RAIL estimator. It runs at RAIL's defaults, but for the columns and `options`."""

    title: str
    module: str  # in rail.estimation.algos
    stage_prefix: str  # of its Informer and Estimator
    options: Mapping[str, Any] = field(default_factory=dict)
    unobserved: float = USUAL_NONDETECT  # most peers know one marker only

    @property
    def installed(self) -> bool:
        return importlib.util.find_spec(f"rail.estimation.algos.{self.module}") is not None


PEERS = {
    "gpz": Peer("GPz", "gpz", "GPz"),
    "fzb": Peer("FlexZBoost", "flexzboost", "FlexZBoost"),
    "knn": Peer("kNN", "k_nearneigh", "KNearNeigh"),
}


@dataclass(frozen=True)
class Problem:
    source: Photometry
    redshift: Floats
    target: Photometry
    ref_index: int
    limits: Floats
    grid: Grid
    seed: int = 0


@dataclass(frozen=True)
class PeerResult:
    grid: Grid
    density: Floats
    fit_seconds: float
    estimate_seconds: float


def find_peers(names: list[str]) -> list[Peer]:
    peers = [PEERS[name] for name in dict.fromkeys(names)]
    if missing := [peer.title for peer in peers if not peer.installed]:
        raise StratLearnError(f"{missing[0]} is not installed. To get it, {INSTALL_HINT}.")
    return peers


def run_peer(peer: Peer, problem: Problem) -> PeerResult:
    module = importlib.import_module(f"rail.estimation.algos.{peer.module}")
    bands = [f"mag_{band}" for band in range(len(problem.limits))]
    grid = problem.grid
    options = {
        "bands": bands,
        "err_bands": [f"{band}_err" for band in bands],
        "ref_band": bands[problem.ref_index],
        "mag_limits": dict(zip(bands, problem.limits.tolist(), strict=True)),
        "replace_error_vals": [0.1] * len(bands),  # GPz's default, which fits six bands only
        "nondetect_val": USUAL_NONDETECT,
        "redshift_col": "redshift",
        "hdf5_groupname": "",
        "zmin": grid.zmin,
        "zmax": grid.zmax,
        "nzbins": grid.size,
        **peer.options,
    }

    def stage(role: str, **more: Any) -> Any:
        kind = getattr(module, peer.stage_prefix + role)
        known = {name: value for name, value in options.items() if name in kind.config_options}
        return kind.make_stage(name=peer.module + role, output_mode="return", **known, **more)

    source = _table(problem.source, bands, problem.limits, peer.unobserved)
    source["redshift"] = problem.redshift.copy()
    target = _table(problem.target, bands, problem.limits, peer.unobserved)
    with redirect_stdout(io.StringIO()), ExitStack() as afterwards:
        # GPz draws its validation split from NumPy's global generator.
        afterwards.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        np.random.seed(problem.seed)  # noqa: NPY002
        start = time.perf_counter()
        model = stage("Informer").inform(source)
        fitted = time.perf_counter()
        ensemble = stage("Estimator", model=model).estimate(target).data
        done = time.perf_counter()
    return PeerResult(*tabulated(ensemble, grid.zmax), fitted - start, done - fitted)


def _table(photometry: Photometry, bands: list[str], limits: Floats, unobserved: float) -> Columns:
    """The photometry as a peer takes it, with markers for gaps and an error for every magnitude m.

    Constant errors would ruin GPz's fit. So a missing one is 10^(0.4 (m - limit)), as for sky noise
    that equals the flux at the band's limit, up to 1, and with a floor added in quadrature.
    """
    magnitude = np.nan_to_num(photometry.magnitude, nan=USUAL_NONDETECT)
    smooth = np.hypot(ERROR_FLOOR, 10 ** (0.4 * np.minimum(magnitude - limits, 0)))
    error = np.where(np.isnan(photometry.error), smooth, photometry.error)
    magnitude[photometry.unobserved] = unobserved
    columns = {band: magnitude[:, i].copy() for i, band in enumerate(bands)}
    return columns | {f"{band}_err": error[:, i].copy() for i, band in enumerate(bands)}
