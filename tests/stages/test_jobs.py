"""The estimator as a cluster runs it: through ceci, under MPI, and cut short."""

import os
import pickle
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import qp
import yaml

from containers import FORMS
from survey import BANDS, QUICK, densities, estimate

MODULE = "rail.estimation.algos.stratlearn"
ESTIMATE = [sys.executable, "-m", "ceci", f"{MODULE}.StratLearnEstimator", "--model=model.pkl"]


@pytest.fixture(autouse=True)
def _model_file(adaptive_model, _in_scratch_folder):
    Path("model.pkl").write_bytes(pickle.dumps(adaptive_model))


def command(catalogue, ranks=1):
    job = [*ESTIMATE, f"--input={catalogue}", "--output=pz.hdf5", "--chunk_size=100"]
    return ["mpiexec", "-n", str(ranks), *job, "--mpi"] if ranks > 1 else job


def run(arguments, **options):
    return subprocess.run(
        arguments, capture_output=True, text=True, timeout=200, check=False, **options
    )


def assert_as_serial(path, model, catalogue):
    result, serial = qp.read(path), estimate(model, catalogue)
    np.testing.assert_allclose(densities(result), densities(serial), rtol=1e-5)  # qp renormalises
    np.testing.assert_equal(dict(result.ancil), serial.ancil)


def test_a_two_rank_pipeline_equals_the_serial_run(adaptive_model, target):
    target.to_parquet("target.pq")
    stage = {"name": "StratLearnEstimator", "module_name": MODULE, "nprocess": 2}
    pipeline = {
        "modules": "rail.stratlearn",
        "launcher": {"name": "mini", "interval": 0.2},
        "site": {"name": "local", "max_threads": 2},
        "stages": [stage],
        "inputs": {"model": "model.pkl", "input": "target.pq"},
        "config": "config.yml",
        "output_dir": "out",
        "log_dir": "logs",
        "resume": False,
    }
    Path("pipeline.yml").write_text(yaml.safe_dump(pipeline))
    Path("config.yml").write_text("global: {chunk_size: 700}")
    assert run(["ceci", "pipeline.yml"]).returncode == 0
    assert "rank 0 of 2" in Path("logs/StratLearnEstimator.out").read_text()
    assert_as_serial("out/output.hdf5", adaptive_model, target)


@pytest.mark.parametrize(
    ("form", "rows", "ranks"),
    [
        ("hdf5 photometry", 250, 2),
        ("fits", 250, 2),
        ("csv", 250, 2),
        ("parquet folder", 250, 2),
        ("csv", 2, 3),
    ],
)
def test_ranks_read_every_format_and_may_outnumber_the_rows(
    adaptive_model, target, tmp_path, form, rows, ranks
):
    frame = target[:rows].assign(object_id=[f"0{'0' * (i // 50)}{i}" for i in range(rows)])
    catalogue = FORMS[form](frame, tmp_path)
    job = run(command(catalogue, ranks))
    assert job.returncode == 0, job.stderr
    assert_as_serial("pz.hdf5", adaptive_model, catalogue)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_late_bad_row_ends_the_job_and_spares_the_earlier_output(target, ranks):
    frame = pd.concat([target] * 20, ignore_index=True)[:60_000].astype({"g": object})
    frame.loc[59_990, "g"] = "oops"
    frame.to_csv("target.csv", index=False)
    Path("pz.hdf5").write_text("earlier")
    job = run([*command("target.csv", ranks), "--chunk_size=10000"])
    assert job.returncode != 0
    assert "oops" in job.stderr
    assert Path("pz.hdf5").read_text() == "earlier"


def test_a_full_disk_is_named_and_leaves_nothing(target):
    target.to_parquet("target.pq")
    job = run(
        command("target.pq"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6)),
    )
    assert "Free some space" in job.stderr
    assert not list(Path().glob("*pz.hdf5"))


def test_a_killed_job_leaves_no_output_and_can_run_again(adaptive_model, target):
    pd.concat([target] * 100).to_parquet("target.pq")
    with subprocess.Popen(command("target.pq"), stdout=subprocess.DEVNULL) as job:
        while job.poll() is None and not Path("inprogress_pz.hdf5").exists():
            time.sleep(0.05)
        job.kill()
    assert [path.name for path in Path().glob("*pz.hdf5")] == ["inprogress_pz.hdf5"]
    target.to_parquet("target.pq")
    assert run(command("target.pq")).returncode == 0
    assert_as_serial("pz.hdf5", adaptive_model, target)


def test_shared_options_work_on_the_command_line(source, target):
    source[:300].rename(columns={"redshift": "Z"}).to_parquet("source.pq")
    options = [f"--bands={','.join(BANDS)}", "--err_bands=", "--ref_band=r", "--redshift_col=Z"]
    job = run(
        [*ESTIMATE[:3], f"{MODULE}.StratLearnInformer", "--input=source.pq", "--target=None",
         "--model=new.pkl", f"--recipe={QUICK['recipe']}", "--series_epsilons=0.2,0.3", *options],
        env=os.environ | {"OMP_NUM_THREADS": "1"},
    )  # fmt: skip
    assert job.returncode == 0, job.stderr
    schema = pickle.loads(Path("new.pkl").read_bytes())["schema"]
    assert (schema["redshift_col"], schema["err_bands"]) == ("Z", [])
