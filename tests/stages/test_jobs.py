"""The estimator as a cluster runs it: through ceci, under MPI, and cut short."""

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
import tables_io
import yaml

from containers import FORMS
from pipelines import run_here
from rail.evaluation.stratlearn import StratLearnEvaluator
from stratlearn_z import StratLearnError
from survey import BANDS, QUICK, densities, estimate, shallower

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


def assert_as_serial(path, model, catalogue, **options):
    result, serial = qp.read(path), estimate(model, catalogue, **options)
    tiny = np.finfo(np.float32).tiny  # qp renormalises, and below this, few digits are left
    np.testing.assert_allclose(densities(result), densities(serial), rtol=1e-5, atol=tiny)
    np.testing.assert_equal(dict(result.ancil), serial.ancil)


def test_a_two_rank_pipeline_equals_the_serial_run(adaptive_model, target):
    target = shallower(target, target.index >= len(target) - 100, z=3.5)  # all on rank 1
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
    Path("config.yml").write_text("global: {chunk_size: 700, keep_cols: [i_err]}")
    assert run(["ceci", "pipeline.yml"]).returncode == 0
    log = Path("logs/StratLearnEstimator.out").read_text()
    assert "rank 0 of 2" in log
    assert log.count("are too shallow") == log.count("StratLearnWarning: 100 rows of") == 1
    assert_as_serial("out/output.hdf5", adaptive_model, target, keep_cols=["i_err"])


# One launch does many jobs, since starting RAIL costs more than any of them.
ON_EACH_RANK = """
import sys
from mpi4py.MPI import COMM_WORLD as comm
from rail.estimation.algos.stratlearn import StratLearnEstimator
from rail.evaluation.stratlearn import StratLearnEvaluator

def run(kind, **options):
    stage = kind.make_stage(comm=comm, **options)
    stage.run()
    stage.finalize()
    comm.Barrier()

for i, path in enumerate(sys.argv[1:]):
    run(StratLearnEstimator, model="model.pkl", input=path, output=f"{i}.hdf5", chunk_size=50)
    chunks = {"chunk_size": 31, "force_exact": False}
    run(StratLearnEvaluator, name=str(i), input=f"{i}.hdf5", truth=path, **chunks)
"""
ROWS_AND_FORMS = [
    (250, "hdf5 photometry"),
    (250, "fits"),
    (250, "csv"),
    (250, "parquet folder"),
    (2, "csv"),
]


def test_ranks_estimate_and_score_every_format_and_may_outnumber_the_rows(
    paper_model, target, tmp_path
):
    Path("model.pkl").write_bytes(pickle.dumps(paper_model))
    frame = target[:250].assign(object_id=[f"0{'0' * (i // 50)}{i}" for i in range(250)])
    catalogues = []
    for i, (rows, form) in enumerate(ROWS_AND_FORMS):
        (folder := tmp_path / str(i)).mkdir()
        catalogues.append(FORMS[form](frame[:rows], folder))
    job = run(["mpiexec", "-n", "3", sys.executable, "-c", ON_EACH_RANK, *catalogues])
    assert job.returncode == 0, job.stderr
    for i, catalogue in enumerate(catalogues):
        assert_as_serial(f"{i}.hdf5", paper_model, catalogue)
        serial = StratLearnEvaluator.make_stage().evaluate(f"{i}.hdf5", catalogue)
        assert "crps_mean_redshift" in serial["summary"].data
        for tag in ("output", "summary"):
            found = tables_io.read(f"{tag}_{i}.hdf5")
            for name, expected in serial[tag].data.items():
                np.testing.assert_allclose(found[name], expected, rtol=1e-5)


def test_a_late_bad_row_ends_the_job_and_spares_the_earlier_output(target):
    frame = pd.concat([target] * 20, ignore_index=True)[:51_000].astype({"g": object})
    frame.loc[50_990, "g"] = "oops"  # beyond the rows that are inspected first
    frame.to_csv("target.csv", index=False)
    Path("pz.hdf5").write_text("earlier")
    with pytest.raises(StratLearnError, match="oops"):
        run_here([*command("target.csv"), "--chunk_size=10000"])
    job = run([*command("target.csv", ranks=2), "--chunk_size=10000"])
    assert job.returncode != 0
    assert "oops" in job.stderr
    assert Path("pz.hdf5").read_text() == "earlier"


def test_a_full_disk_is_named_and_leaves_nothing(target):
    target.to_parquet("target.pq")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, limits[1]))
    try:
        with pytest.raises(StratLearnError, match="Free some space"):
            run_here(command("target.pq"))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(Path().glob("*pz.hdf5"))


def test_a_killed_job_leaves_no_output_and_can_run_again(adaptive_model, target):
    pd.concat([target] * 100).to_parquet("target.pq")
    with subprocess.Popen(command("target.pq"), stdout=subprocess.DEVNULL) as job:
        while job.poll() is None and not Path("inprogress_pz.hdf5").exists():
            time.sleep(0.05)
        job.kill()
    assert [path.name for path in Path().glob("*pz.hdf5")] == ["inprogress_pz.hdf5"]
    target[:100].to_parquet("target.pq")
    run_here(command("target.pq"))
    assert_as_serial("pz.hdf5", adaptive_model, target[:100])


def test_shared_options_work_on_the_command_line(source, target):
    source[:300].rename(columns={"redshift": "Z"}).to_parquet("source.pq")
    options = [f"--bands={','.join(BANDS)}", "--err_bands=", "--ref_band=r", "--redshift_col=Z"]
    options += [f"--recipe={QUICK['recipe']}", "--series_epsilons=0.2,0.3"]
    files = ["--input=source.pq", "--target=None", "--model=new.pkl"]
    run_here([*ESTIMATE[:3], f"{MODULE}.StratLearnInformer", *files, *options])
    schema = pickle.loads(Path("new.pkl").read_bytes())["schema"]
    assert (schema["redshift_col"], schema["err_bands"]) == ("Z", [])
