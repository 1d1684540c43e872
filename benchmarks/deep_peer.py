"""SOMPZ, which calibrates through deep fields as DES does. Needs `pip install pz-rail-sompz`."""

import contextlib
import pickle
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import qp
from cases import Case

from stratlearn_z.base import Columns, Floats, Ints
from stratlearn_z.catalog import MAGNITUDES_PER_E_FOLD, USUAL_NONDETECT

ZERO_POINT = 30.0  # DES's
LEAST_FLUX = 1e-5  # its own threshold, since it takes logarithms


def as_fluxes(galaxies: pd.DataFrame, bands: list[str]) -> Columns:
    """A non-detection has next to no flux, and the error of the faintest detections."""
    table = {"redshift": galaxies["redshift"].to_numpy()} if "redshift" in galaxies else {}
    for band in bands:
        seen, flux = galaxies[band] < USUAL_NONDETECT, 10 ** (0.4 * (ZERO_POINT - galaxies[band]))
        error = flux * galaxies[f"{band}_err"] / MAGNITUDES_PER_E_FOLD
        sky = error[seen & (flux < flux[seen].quantile(0.05))].median()
        table[band] = flux.where(seen, LEAST_FLUX).to_numpy()
        table[f"{band}_err"] = error.where(seen, sky).to_numpy()
    return table


def run(case: Case, edges: Floats, side: int) -> tuple[qp.Ensemble, Ints]:
    """Each bin's n(z), and each target galaxy's bin, from two maps of `side` by `side` cells.

    The deep field is as deep as the target, so its own wide bands are its injected sample.
    """
    from rail.estimation.algos.sompz import SOMPZEstimator, SOMPZInformer

    wide = case.options["bands"]
    bands = {"deep": [*wide, *case.options["deep_bands"]], "wide": wide}
    field, spectra = (as_fluxes(own, bands["deep"]) for own in (case.source, case.source.dropna()))
    target, options = as_fluxes(case.target, wide), {}
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(sys.stderr),
        patch.object(np, "product", np.prod, create=True),  # NumPy 2 has dropped that name
    ):
        for kind, table in (("deep", field), ("wide", target)):
            columns = {"inputs": bands[kind], "input_errs": [f"{b}_err" for b in bands[kind]]}
            columns["som_shape"] = [side, side]
            informer = SOMPZInformer.make_stage(name=kind, hdf5_groupname="", **columns)
            informer.inform(table)
            options |= {f"{name}_{kind}": value for name, value in columns.items()}
            options[f"{kind}_model"] = informer.get_handle("model")
        options |= {f"{name}_groupname": "" for name in ("spec", "balrog", "wide")}
        options |= {f"{name}_data_deep_assignment": name for name in ("spec", "balrog")}
        stage = SOMPZEstimator.make_stage(
            bin_edges=list(edges), zbins_max=edges[-1], tomo_bin_mask_wide_data="bins", **options
        )
        stage.estimate(spectra, field, target)
        index = np.full(len(case.target), -1)
        for label, cells in pickle.loads(Path("bins").read_bytes()).items():
            index[np.isin(stage.widedict["cells"], cells[:, 0])] = label
        return stage.get_data("nz"), index
