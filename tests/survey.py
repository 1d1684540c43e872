"""A small mock survey whose colours follow redshift, and short ways to run the stages on it."""

import numpy as np
import pandas as pd
from scipy.special import expit

from rail.estimation.algos.stratlearn import StratLearnEstimator, StratLearnInformer
from stratlearn_z.catalog import Schema, TrainingSets
from stratlearn_z.catalog._markers import Markers
from stratlearn_z.catalog._photometry import Photometry
from stratlearn_z.density._grid import Grid
from stratlearn_z.recipes import AdaptiveParams, PaperParams, Settings
from stratlearn_z.recipes.adaptive._training import prepared
from stratlearn_z.recipes.paper._fit import Stratum
from stratlearn_z.shift._features import Features
from stratlearn_z.stages._informing import PAPER_GRIDS

BANDS = ["g", "r", "i", "z"]
ERRORS = [f"{band}_err" for band in BANDS]
GRID = Grid(0.0, 2.0, 201)
OPTIONS = {"bands": BANDS, "err_bands": ERRORS, "ref_band": "i", "zmax": 2.0, "nzbins": 201}
# Small grids, for tests that need a model but not a good one.
QUICK = {"recipe": "paper", "n_strata": 2, "series_epsilons": [0.3], "kernn_bandwidths": [2e-4]}


def galaxies(count, seed=0, bands=BANDS):
    rng = np.random.default_rng(seed)
    redshift = rng.beta(2, 3, count) * 1.8
    brightness = 21 + 2 * redshift + rng.normal(0, 0.9, count)
    frame = pd.DataFrame({"object_id": 2**60 + np.arange(count), "redshift": redshift})
    for name, position in zip(bands, np.linspace(0, 1.8, len(bands)), strict=True):
        true = brightness + 1.2 * expit((redshift - position) / 0.25) + rng.normal(0, 0.02, count)
        error = np.hypot(0.01, 0.2 * 10 ** (0.4 * (true - 26)))
        frame[name], frame[f"{name}_err"] = true + error * rng.normal(size=count), error
    return frame


def shifted(count, seed=0):
    frame = galaxies(count, seed)
    bright = np.random.default_rng(seed + 1).random(count) < expit((22.5 - frame.i) / 0.7)
    return frame[bright].reset_index(drop=True), frame[~bright].reset_index(drop=True)


def shallower(frame, rows=True, **losses):
    """With the errors that these `rows` would quote, were each band so many mag shallower."""
    factors = {f"{band}_err": np.where(rows, 10 ** (0.4 * by), 1) for band, by in losses.items()}
    return frame.assign(**{name: frame[name] * factor for name, factor in factors.items()})


def inform(source, target=None, **options):
    stage = StratLearnInformer.make_stage(output_mode="return", **OPTIONS | options)
    return stage.inform(source, target).data


def estimate(model, catalogue, **options):
    stage = StratLearnEstimator.make_stage(model=model, **{"output_mode": "return"} | options)
    return stage.estimate(catalogue).data


def densities(ensemble):
    return np.atleast_2d(ensemble.objdata["yvals"])


def photometry(frame):
    return Photometry.clean(frame[BANDS].to_numpy(), frame[ERRORS].to_numpy(), Markers())


def stratum(count=200):
    """Input for one of the paper's estimators."""
    frame = galaxies(count + 50)
    both = Features.fit(photometry(frame), 2, np.full(4, 28.0))(photometry(frame))
    redshift, held = frame.redshift.to_numpy()[:count], np.arange(count) % 2 == 0
    return Stratum(
        source=both[:count], redshift=redshift, held=held, target=both[count:], grid=GRID
    )


def paper_params(**changes):
    return PaperParams(**{name: default for name, (_, default) in PAPER_GRIDS.items()} | changes)


def training(source, target, **changes):
    """Input for the adaptive recipe's steps."""
    sets = TrainingSets(
        photometry(source), source.redshift.to_numpy(), photometry(target), len(source), len(target)
    )
    schema = Schema(bands=BANDS, err_bands=ERRORS, ref_band="i")
    settings = Settings(schema=schema, grid=GRID, limits=np.full(4, np.nan), n_strata=2)
    return prepared(sets, settings, AdaptiveParams(**changes), np.random.default_rng(0))


def assert_proper(ensemble, count):
    density = densities(ensemble)
    assert len(density) == count
    assert np.isfinite(density).all()
    assert density.min() >= 0
    np.testing.assert_allclose(np.trapezoid(density, ensemble.dist.xvals), 1, atol=1e-5)
