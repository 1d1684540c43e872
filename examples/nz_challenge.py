"""An entry to DESC's n(z) data challenge (github.com/LSSTDESC/nz_data_challenge).

The challenge imports the constants and the six `run_taskset_...` functions below. It calls each
with a `key`, such as "taskset_1_cardinal_1yr", a wide field and, for training, five deep ones.
"""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import tables_io

from rail.stratlearn import StratLearnEstimator, StratLearnInformer, StratLearnSummarizer

SUBMISSION_NAME = "stratlearn"
SUBMISSION_URL = MODEL_URL = ""  # to submit, publish the results and the models, and say where
IMPORTS_OK = True

BANDS = [*(f"mag_{band}_lsst" for band in "ugrizy"), *(f"mag_{band}_roman" for band in "YJH")]
ZMAX = 3.0
# The challenge's. It counts every galaxy past the last of them in the last bin.
INNER_EDGES = {"taskset_1": [0.32, 0.47, 0.61, 0.78], "taskset_2": [0.42, 0.64, 0.87, 1.2]}
# Its checks ignore the catalogues' ids, and number the rows on through its fields in this order.
KEYS = ["_".join(key) for key in product(INNER_EDGES, ("cardinal", "flagship"), ("1yr", "4yr"))]
ROWS_OF_A_FIELD = 1_000_000


def run_training_and_estimation(
    key: str,
    wfd_file: str | Path,
    models_dir: str | Path,
    ddf_files: list[str | Path],
    output_nz_estimate_file: str | Path,
    output_bhat_file: str | Path,
    output_nz_samples_file: str | Path | None = None,
) -> None:
    """Fits the deep fields for the wide one, stores the model, and estimates with it."""
    fields = [pd.DataFrame(tables_io.read(_catalogue(path))) for path in ddf_files]
    source = pd.concat(own.assign(field=index) for index, own in enumerate(fields))
    bands = [band for band in BANDS if band in source]
    StratLearnInformer.make_stage(
        name="inform",
        model=_writable(Path(models_dir, f"{_of_its_data(key)}.pkl")),
        bands=bands,
        err_bands=[f"{band}_err" for band in bands],
        ref_band="mag_i_lsst",
        nondetect_val=np.nan,
        many_band_col="redshift_manyband" if "redshift_manyband" in source else None,
        field_col="field",
        zmax=ZMAX,
    ).inform(source.drop(columns="object_id"), _catalogue(wfd_file))
    outputs = output_nz_estimate_file, output_bhat_file, output_nz_samples_file
    run_estimation_only(key, wfd_file, models_dir, *outputs)


def run_estimation_only(
    key: str,
    wfd_file: str | Path,
    models_dir: str | Path,
    output_nz_estimate_file: str | Path,
    output_bhat_file: str | Path,
    output_nz_samples_file: str | Path | None = None,
) -> None:
    """Writes the bins' n(z), each galaxy's bin, and 100 realisations of each n(z)."""
    key = _of_its_data(key)
    first_id = KEYS.index(key) * ROWS_OF_A_FIELD
    common = {"model": str(Path(models_dir, f"{key}.pkl")), "output_mode": "return"}
    estimator = StratLearnEstimator.make_stage(name="pz", qp_representation="packed", **common)
    summarizer = StratLearnSummarizer.make_stage(
        name="nz",
        bin_edges=[0, *INNER_EDGES[key[: len("taskset_N")]], ZMAX],
        bin_by="probability",
        n_samples=100,
        **common,
    )
    results = summarizer.summarize(estimator.estimate(_catalogue(wfd_file)))
    index = np.maximum(results["tomography_bins"].data["tomo_bin_index"], -1)  # -1 for no bin
    bins = {"object_id": first_id + np.arange(len(index)), "tomo_bin_index": index}
    tables_io.write(bins, _writable(output_bhat_file))
    results["single_NZ"].data.write_to(_writable(output_nz_estimate_file))
    if output_nz_samples_file is not None:
        results["output"].data.write_to(_writable(output_nz_samples_file))


def _of_its_data(name: str) -> str:
    """The third task asks for realisations of the second's n(z), and has no data of its own."""
    return name.replace("taskset_3", "taskset_2")


def _catalogue(path: str | Path) -> str:
    path = Path(path)
    return str(path if path.exists() else path.with_name(_of_its_data(path.name)))


def _writable(path: str | Path) -> str:
    """The challenge names folders that it does not make."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    return str(path)


run_taskset_1_training_and_estimation = run_training_and_estimation
run_taskset_2_training_and_estimation = run_training_and_estimation
run_taskset_3_training_and_estimation = run_training_and_estimation
run_taskset_1_estimation_only = run_estimation_only
run_taskset_2_estimation_only = run_estimation_only
run_taskset_3_estimation_only = run_estimation_only
