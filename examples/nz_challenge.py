"""An entry to DESC's n(z) data challenge (github.com/LSSTDESC/nz_data_challenge).

The challenge calls `run_taskset_N_training_and_estimation` with a wide field and five deep ones.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import tables_io

from rail.stratlearn import StratLearnEstimator, StratLearnInformer, StratLearnSummarizer

BANDS = [*(f"mag_{band}_lsst" for band in "ugrizy"), *(f"mag_{band}_roman" for band in "YJH")]
# The challenge's. It counts every galaxy past the last of them in the last bin.
INNER_EDGES = {"taskset_1": [0.32, 0.47, 0.61, 0.78], "taskset_2": [0.42, 0.64, 0.87, 1.2]}
INNER_EDGES["taskset_3"] = INNER_EDGES["taskset_2"]
ZMAX = 3.0


def train(wfd_file: str | Path, ddf_files: list[str | Path], model: Path) -> None:
    fields = [pd.DataFrame(tables_io.read(str(path))) for path in ddf_files]
    source = pd.concat(own.assign(field=index) for index, own in enumerate(fields))
    bands = [band for band in BANDS if band in source]
    StratLearnInformer.make_stage(
        name="inform",
        model=str(model),
        bands=bands,
        err_bands=[f"{band}_err" for band in bands],
        ref_band="mag_i_lsst",
        nondetect_val=np.nan,
        many_band_col="redshift_manyband" if "redshift_manyband" in source else None,
        field_col="field",
        zmax=ZMAX,
    ).inform(source.drop(columns="object_id"), wfd_file)


def run_training_and_estimation(
    key: str,
    wfd_file: str | Path,
    models_dir: str | Path,
    ddf_files: list[str | Path],
    out_nz: str | Path,
    out_bhat: str | Path,
    out_samples: str | Path | None = None,
) -> None:
    """`key` is such as "taskset_1_cardinal_1yr". Writes n(z), the bins and 100 realisations."""
    model = Path(models_dir, f"{key}.pkl")
    model.parent.mkdir(parents=True, exist_ok=True)
    train(wfd_file, ddf_files, model)
    common = {"model": str(model), "output_mode": "return"}
    estimator = StratLearnEstimator.make_stage(name="pz", qp_representation="packed", **common)
    summarizer = StratLearnSummarizer.make_stage(
        name="nz",
        bin_edges=[0, *INNER_EDGES[key[: len("taskset_N")]], ZMAX],
        bin_by="probability",
        n_samples=100,
        **common,
    )
    results = summarizer.summarize(estimator.estimate(wfd_file))
    bins = results["tomography_bins"].data
    index = np.maximum(bins["tomo_bin_index"], -1)  # the challenge's mark for no bin
    tables_io.write({"object_id": bins["object_id"], "tomo_bin_index": index}, str(out_bhat))
    results["single_NZ"].data.write_to(str(out_nz))
    if out_samples is not None:
        results["output"].data.write_to(str(out_samples))


run_taskset_1_training_and_estimation = run_training_and_estimation
run_taskset_2_training_and_estimation = run_training_and_estimation
run_taskset_3_training_and_estimation = run_training_and_estimation
