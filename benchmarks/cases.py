"""The source and target pairs that the benchmarks share (described in docs/results.md)."""

import argparse
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import faults
import jwst
import numpy as np
import pandas as pd
from scipy.special import expit

from rail.creation.degraders.beta_r_band import BetaRBandDegrader
from rail.estimation.algos.stratlearn import StratLearnEstimator, StratLearnInformer
from stratlearn_z.base import thread_count, workers
from stratlearn_z.catalog._catalog import Catalog
from stratlearn_z.catalog._training_sets import TrainingSets, read_training_sets
from stratlearn_z.cli._console import console
from stratlearn_z.cli._demo import dc2_galaxies
from stratlearn_z.comparison._peers import Problem
from stratlearn_z.comparison._scorecard import Scorecard
from stratlearn_z.comparison._trials import buzzard
from stratlearn_z.density._grid import Grid
from stratlearn_z.model import Model, from_plain
from stratlearn_z.recipes import AdaptiveParams, Settings, fit_adaptive
from stratlearn_z.stages._options import band_limits, source_schema
from stratlearn_z.tables._open import open_table

PLAIN = ("buzzard-strong", "dc2-bright", "deep2-bright", "des-bright", "dc2")
SELECTED = [f"{survey}-{how}" for survey in ("dc2", "deep2", "gold") for how in faults.SELECTIONS]
CLUSTERED = ("fields-one", "fields-five", "fields-spectra", "fields-many")
OTHERS = (
    "buzzard-depth",
    "gold-fair",
    "gold-noisy",
    "dc2-long",
    "dc2-deep",
    "deep2-3dhst",
    "jwst-like",
)
NAMES = (*PLAIN, *faults.OF_SOURCE, *SELECTED, *CLUSTERED, *OTHERS)
DC2_TRAINING_ROWS = 10_225
WAVELENGTHS = dict(zip("ugrizy", (367.0, 480.0, 622.0, 754.0, 869.0, 971.0), strict=True))


@dataclass(frozen=True)
class Case:
    source: pd.DataFrame
    target: pd.DataFrame  # without its redshifts
    truth: np.ndarray
    options: dict[str, Any]

    @property
    def grid(self) -> Grid:
        return Grid(0.0, self.options["zmax"], self.options["nzbins"])

    def inform(self, **options: Any) -> dict[str, Any]:
        stage = StratLearnInformer.make_stage(output_mode="return", **self.options, **options)
        return stage.inform(self.source, self.target).data

    def fit(self, params: AdaptiveParams, **settings: Any) -> Model:
        """The adaptive recipe, with numbers that the informer has no options for."""
        config = StratLearnInformer.make_stage(**self.options).config
        schema = source_schema(config)
        sets, limits = self.training_sets(schema), band_limits(schema.bands, config.mag_limits)
        with workers(thread_count()) as spread:
            own = Settings(schema=schema, grid=self.grid, limits=limits, spread=spread, **settings)
            return fit_adaptive(sets, own, params)

    def estimate(self, model: dict[str, Any], target: Any = None, **options: Any) -> Any:
        stage = StratLearnEstimator.make_stage(model=model, output_mode="return", **options)
        return stage.estimate(self.target if target is None else target).data

    def scorecard(self, ensemble: Any) -> Scorecard:
        return Scorecard.of(self.grid, ensemble.objdata["yvals"], self.truth)

    def training_sets(self, schema: Any) -> TrainingSets:
        return read_training_sets(
            Catalog(self.source, schema, "the source", labelled=True),
            Catalog(self.target, schema, "the target"),
            max_source=len(self.source),
            max_target=len(self.target),
            rng=np.random.default_rng(0),
        )

    def for_peers(self, stored: dict[str, Any]) -> Problem:
        model = from_plain(stored)
        sets = self.training_sets(model.schema)
        ref, limits = model.schema.ref_index, model.features.limits
        return Problem(sets.source, sets.redshift, sets.target, ref, limits, self.grid)


def load(name: str, seed: int = 0, data: Path = Path()) -> Case:
    if name == "buzzard-strong":
        split = BetaRBandDegrader.make_stage(
            band="r", n_source=20_000, n_target=63_000, seed=seed, output_mode="return"
        )(buzzard())
        return _case(split["output"].data, split["target"].data, ref="r", zmax=2.5, nodes=501)
    rng = np.random.default_rng(seed)
    if name == "buzzard-depth":
        gold = buzzard().astype(float).query("i < 25.3")
        deep = rng.random(len(gold)) < 0.2
        source, target = faults.observed(gold[deep], 10, rng), faults.observed(gold[~deep], 1, rng)
        return _case(source, target[:20_000], zmax=2.5, nodes=251)
    if name in CLUSTERED or name.startswith("gold"):
        return _from_gold(name, rng)
    if name == "dc2-deep":
        return with_deep_bands(load("dc2", seed), ["u", "y"], rng)
    if name == "dc2-long":  # on the grid that `stratlearn-z run` chooses
        case = load("dc2-bright", seed)
        return replace(case, options=case.options | {"zmax": 5.0, "nzbins": 501})
    if name == "jwst-like":
        bands = list(jwst.FILTERS)
        return _case(*jwst.field(25_000, rng), bands, ref=jwst.REFERENCE, zmax=14.0, nodes=701)
    if name.startswith("dc2"):
        columns, bands, zmax, bright = ("mag_{}_lsst", "mag_err_{}_lsst"), "ugrizy", 3.0, (23, 0.6)
        raw = dc2_galaxies()
    elif name.startswith("deep2"):
        columns, bands, zmax, bright = ("{}", "{}err"), "ugriz", 3.5, (22, 0.6)
        raw = open_table(data / "deep2_3dhst.fits").to_frame()
    else:
        columns, bands, zmax, bright = ("mag_{}", "mag_err_{}"), "grizy", 4.0, (18, 1.2)
        raw = open_table(data / "des_spec.fits").to_frame().rename(columns=str.lower)
        raw = raw.rename(columns={"z": "redshift"})
    galaxies = _cleaned(raw, bands, *columns)
    draw, magnitude = rng.random(len(galaxies)), galaxies["i"].to_numpy()
    if name in ("dc2", "dc2-many"):
        in_source = galaxies.index < DC2_TRAINING_ROWS
    elif name in ("dc2-desert", "dc2-near", *SELECTED):
        in_source = draw < 0.5
    elif name == "deep2-3dhst":
        in_source = ~raw["source"][galaxies.index].astype(str).str.upper().str.contains("HST")
    else:
        in_source = draw < expit((bright[0] - magnitude) / bright[1])
    source = galaxies[in_source]
    if name in faults.OF_SOURCE:
        source = faults.OF_SOURCE[name](source, rng)
    elif name in SELECTED:
        source = source[faults.has_spectrum(source, name.partition("-")[2], rng)]
    return _case(source, galaxies[~in_source], bands, zmax=zmax, nodes=round(100 * zmax) + 1)


def with_deep_bands(case: Case, deep: list[str], rng: np.random.Generator) -> Case:
    """The target loses the `deep` bands, and most of the source its redshifts."""
    source, options = case.source, case.options
    spectrum, errors = faults.has_spectrum(source, "falling", rng), [f"{b}_err" for b in deep]
    wide = [band for band in options["bands"] if band not in deep]
    options = options | {"bands": wide, "err_bands": [f"{band}_err" for band in wide]}
    options |= {"band_wavelengths": [WAVELENGTHS[band] for band in wide]}
    options |= {"deep_bands": deep, "deep_err_bands": errors}
    options |= {"deep_band_wavelengths": [WAVELENGTHS[band] for band in deep]}
    source = source.assign(redshift=source["redshift"].where(spectrum))
    return Case(source, case.target.drop(columns=[*deep, *errors]), case.truth, options)


def parser(description: str | None, default: tuple[str, ...]) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=description)
    result.add_argument("--cases", nargs="+", choices=NAMES, default=default)
    result.add_argument("--data", type=Path, default=Path(), help="folder of the two real surveys")
    return result


@contextmanager
def quiet() -> Iterator[None]:
    with console(quiet=True):
        yield


def _from_gold(name: str, rng: np.random.Generator) -> Case:
    """Buzzard's galaxies to i = 25.3, with a target at five years' depth."""
    gold, kind = buzzard().astype(float).query("i < 25.3"), name.partition("-")[2]
    wide = rng.random(len(gold)) < 0.4
    target, pool = faults.observed(gold[wide], 5, rng), gold[~wide]
    source = faults.observed(pool, 0.7 if kind == "noisy" else 10, rng)
    if name in CLUSTERED:
        source = faults.in_fields(source, 1 if kind == "one" else 5, 12_000, rng)
    else:
        source = source.sample(12_000, random_state=rng)
    if kind == "many":
        source = faults.many_band(source, rng)
    elif kind in (*faults.SELECTIONS, "spectra"):
        source = source[faults.has_spectrum(source, kind.replace("spectra", "falling"), rng)]
    return _case(source, target, zmax=2.5, nodes=251)


def _cleaned(raw: pd.DataFrame, bands: str, magnitude: str, error: str) -> pd.DataFrame:
    """One marker, 99, for all that is not a magnitude, since the peers know no other."""
    clean = raw[["redshift"]].astype(float)
    for band in bands:
        value, sigma = (raw[name.format(band)].astype(float) for name in (magnitude, error))
        measured = value.between(5, 35, inclusive="neither")
        clean[band] = value.where(measured, 99.0)
        clean[f"{band}_err"] = sigma.where(measured & sigma.between(0, 5, inclusive="neither"), 1.0)
    return clean.query("redshift > 0 and r < 99 and i < 99")


def _case(
    source: pd.DataFrame,
    target: pd.DataFrame,
    bands: Sequence[str] = "ugrizy",
    *,
    ref: str = "i",
    zmax: float,
    nodes: int,
) -> Case:
    errors = [f"{band}_err" for band in bands if f"{band}_err" in source]
    depth = pd.concat([source, target])[list(bands)].replace(99.0, np.nan).quantile(0.999)
    options = {"bands": list(bands), "err_bands": errors, "ref_band": ref, "zmax": zmax}
    options |= {"nzbins": nodes, "mag_limits": depth.astype(float).round(2).to_dict()}
    if set(bands) <= set(WAVELENGTHS):  # Webb's are known by their names
        options["band_wavelengths"] = [WAVELENGTHS[band] for band in bands]
    if "redshift_err" in source:
        options["redshift_err_col"] = "redshift_err"
    return Case(
        source, target.drop(columns="redshift"), target["redshift"].to_numpy(float), options
    )
