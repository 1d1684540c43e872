import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import numpy as np
import pytest
import qp
import tables_io
from nbclient import NotebookClient

import challenge
from pipelines import run_pipeline_here
from stratlearn_z.cli._demo import dc2_galaxies
from survey import QUICK

pytestmark = pytest.mark.slow
EXAMPLES = Path(__file__).parents[1] / "examples"


def run(*command):
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr


def quick(name):
    """An example's text, with a fit that need not start JAX. The pipelines run the default one."""
    text = (EXAMPLES / name).read_text()
    quote = '\\"' if name.endswith(".ipynb") else '"'
    stage = f"name={quote}inform{quote}"
    assert stage in text
    return text.replace(stage, f"{stage}, **{QUICK}")


@pytest.fixture
def dc2():
    galaxies = dc2_galaxies().sample(900, random_state=0)
    return galaxies[:400], galaxies[400:]


def test_the_pipeline_scores_us_and_gpz():
    shutil.copytree(EXAMPLES, "examples")
    config = Path("examples/pipeline_config.yml")
    config.write_text(config.read_text().replace("every: 1", "every: 12"))
    run_pipeline_here("examples/pipeline.yml")
    ours, gpz = (
        tables_io.read(f"pipeline-output/{name}.hdf5") for name in ("scores", "scores_gpz")
    )
    assert 0 < ours["crps_mean_redshift"] < gpz["crps_mean_redshift"]
    assert {"z_rmse_zmean_redshift", "cdeloss_redshift"} <= set(gpz)
    assert qp.read("pipeline-output/nz.hdf5").npdf == 5


def test_the_notebook_runs():
    smaller = quick("beside_gpz.ipynb").replace("seed=0)", "seed=0, n_source=300, n_target=500)")
    notebook = NotebookClient(nbformat.reads(smaller, 4), timeout=400).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 4


def test_we_are_one_more_algorithm_in_pz_pipeline(dc2):
    names = {f"mag_{b}_lsst": f"mag_{b}_cModel_obj_dered" for b in "ugrizy"}
    names |= {f"mag_err_{b}_lsst": f"magerr_{b}_cModel_obj" for b in "ugrizy"}
    names |= {"redshift": "redshift_true"}
    for name, frame in zip(("train", "test"), dc2, strict=True):
        frame = frame.rename(columns=names)
        tables_io.write({column: frame[column].to_numpy() for column in frame}, f"{name}.hdf5")
    run(sys.executable, EXAMPLES / "pz_pipeline.py", "train.hdf5", "test.hdf5", "out")
    run_pipeline_here("out/pz.yml")
    ours, baseline = (
        tables_io.read(f"out/summary_evaluate_{name}.hdf5")["cdeloss_redshift_true"]
        for name in ("stratlearn", "train_z")
    )
    assert ours < 2 * baseline < 0


def test_a_catalogue_tag_names_columns_and_markers(dc2):
    names = {f"mag_{b}_lsst": f"{b}_cModelMag" for b in "ugrizy"}
    names |= {f"mag_err_{b}_lsst": f"{b}_cModelMagErr" for b in "ugrizy"}
    for name, frame in zip(("source", "target"), dc2, strict=True):
        frame.replace(99.0, np.nan).rename(columns=names).to_parquet(f"{name}.pq")
    run(sys.executable, "-c", quick("catalog_tag.py"), "source.pq", "target.pq")
    undetected = (dc2[1].filter(regex="mag_._lsst") == 99).any(axis=1)
    assert undetected.any()
    np.testing.assert_array_equal(qp.read("output_estimate.hdf5").ancil["flags"] & 3, undetected)


def test_the_nz_challenge_gets_its_three_files():
    wide, ours = challenge.write_fields("taskset_2_flagship_1yr"), challenge.entry()
    *fields, wfd = sorted(Path("public").iterdir())
    ours["run_taskset_2_training_and_estimation"](
        "taskset_2_flagship_1yr", wfd, "models/ours", fields, "out/nz.hdf5", "out/bhat.hdf5", None
    )
    nz, bins = qp.read("out/nz.hdf5"), tables_io.read("out/bhat.hdf5")
    index = bins["tomo_bin_index"]
    np.testing.assert_array_equal(bins["object_id"], 6_000_000 + np.arange(len(wide)))
    assert index[0] == -1
    assert np.mean(index == np.digitize(wide.redshift, [0.42, 0.64, 0.87, 1.2])) > 0.7
    np.testing.assert_array_equal(nz.ancil["n_objects"], np.bincount(index[1:]))
    truth = wide.redshift[1:].groupby(index[1:]).mean()
    np.testing.assert_allclose(nz.mean().ravel(), truth, atol=0.03)

    ours["run_taskset_3_estimation_only"](
        key="taskset_3_flagship_1yr",
        wfd_file="public/nz_challenge_taskset_3_flagship_1yr_wfd.hdf5",
        models_dir="models/ours",
        output_nz_estimate_file="again/nz.hdf5",
        output_bhat_file="again/bhat.hdf5",
        output_nz_samples_file="again/samples.hdf5",
    )
    np.testing.assert_equal(dict(tables_io.read("again/bhat.hdf5")), dict(bins))
    assert (
        qp.read("again/samples.hdf5").ancil["bin_idx"].tolist() == np.repeat(range(5), 100).tolist()
    )
