"""Pontifex, an entry to DESC's n(z) challenge, run as the challenge runs it: from file to file."""

import importlib.util
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import qp

from stratlearn_z.base import Columns, Ints
from stratlearn_z.catalog import USUAL_NONDETECT

# Pontifex takes no edges but the challenge's. These lie between the bins of its first task.
TASK = "taskset_1"
INNER_EDGES = (0.46, 0.74, 1.05, 1.48)
BANDS = tuple("ugrizy")
# Importing it patches RAIL's stages and JAX, so it gets a process of its own.
PROGRAM = (
    "import json, sys, pontifex.nz;"
    "pontifex.nz.run_taskset_training_and_estimation(**json.loads(sys.argv[1]))"
)


def why_not(bands: list[str]) -> str | None:
    if importlib.util.find_spec("pontifex") is None:
        return "it is not installed. To get it: pip install pontifex"
    if not set(bands) <= set(BANDS):
        return f"it knows the bands {', '.join(BANDS)}, but not {', '.join(bands)}"
    return None


def challenge_table(galaxies: pd.DataFrame) -> Columns:
    """The challenge's names, with NaN for a non-detection and for its error."""
    table = {}
    for band in (band for band in BANDS if band in galaxies):
        detected = galaxies[band] != USUAL_NONDETECT
        for suffix in ("", "_err"):
            if band + suffix in galaxies:
                column = galaxies[band + suffix].where(detected)
                table[f"mag_{band}_lsst{suffix}"] = column.to_numpy(float)
    if "redshift" in galaxies:
        table["redshift"] = galaxies["redshift"].to_numpy(float)
    return table


def run(source: pd.DataFrame, target: pd.DataFrame) -> tuple[qp.Ensemble, Ints]:
    """Each bin's n(z), and each target galaxy's bin."""
    with tempfile.TemporaryDirectory() as folder:
        deep, wide, nz, bins = (f"{Path(folder, n)}.hdf5" for n in ("deep", "wide", "nz", "bins"))
        for path, galaxies in ((deep, source), (wide, target)):
            with h5py.File(path, "w") as file:
                file.update(challenge_table(galaxies))
        arguments = {
            "key": TASK,
            "wfd_file": wide,
            "models_dir": folder,
            "ddf_files": [deep],
            "output_nz_estimate_file": nz,
            "output_bhat_file": bins,
        }
        command = [sys.executable, "-c", PROGRAM, json.dumps(arguments)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            raise RuntimeError(f"Pontifex failed:\n{done.stderr}")
        with h5py.File(bins) as file:
            return qp.read(nz), np.asarray(file["tomo_bin_index"])
