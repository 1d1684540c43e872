"""`run --model`, and the mishaps that it recovers from. One fit serves them all."""

import os
import resource
import shutil
import signal
import subprocess
import sys
from contextlib import chdir
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import qp
import sacc
import yaml
from click.testing import CliRunner

from stratlearn_z.cli._console import held
from stratlearn_z.cli._main import main
from stratlearn_z.cli._request import _check_grid, as_applied
from stratlearn_z.cli._tomography import write_sacc
from stratlearn_z.stages import load_model
from survey import GRID, shifted

FIRST = "run source.pq target.pq --recipe paper --seed 2 --mag-limits g=27.5 --zero-point-err 0"
AGAIN = f"{FIRST} --model first/model.pkl --out out"


def invoke(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    source, target = shifted(900)
    target = target.assign(w=np.r_[np.nan, -0.5, np.ones(len(target) - 2)])
    target.loc[0, ["g", "r", "i", "z"]] = -99  # so that it needs no weight
    with chdir(tmp_path_factory.mktemp("fitted")), pytest.MonkeyPatch.context() as patch:
        patch.setattr("stratlearn_z.report._page.data_uri", lambda _: "data:image/png")
        source.to_parquet("source.pq")
        target.to_parquet("target.pq")
        result = invoke(f"{FIRST} --tomography 2 --phot-weightcol w --out first")
        assert result.exit_code == 0, result.output
        return Path.cwd()


@pytest.fixture(autouse=True)
def _files(fitted, monkeypatch, _in_scratch_folder):
    shutil.copytree(fitted, ".", dirs_exist_ok=True)
    monkeypatch.setattr("stratlearn_z.cli._run.StratLearnInformer", None)


def test_a_stored_model_gives_the_first_runs_results():
    line = "run source.pq target.pq --model first/model.pkl --tomography 2 --phot-weightcol w"
    assert invoke(f"{line} --out out").exit_code == 0
    assert load_model("out/model.pkl").features.limits[0] == 27.5
    first, second = (pd.read_parquet(f"{out}/points.parquet") for out in ("first", "out"))
    pd.testing.assert_frame_equal(first, second)
    first, second = (qp.read(f"{out}/nz_samples.hdf5").objdata["yvals"] for out in ("first", "out"))
    np.testing.assert_array_equal(first, second)
    pipeline = yaml.safe_load(Path("out/pipeline.yml").read_text())
    assert [stage["name"] for stage in pipeline["stages"]] == ["estimate", "summarize"]
    assert Path(pipeline["inputs"]["model"]).samefile("out/model.pkl")


@pytest.mark.parametrize("flag", ["--zmax 7", "--source-cut g<24", "--mag-limits g=26"])
def test_no_option_of_the_fit_is_ignored_in_silence(flag):
    result = invoke(f"{AGAIN} {flag}")
    assert f"{flag.split()[0]} would change the fit" in result.output
    assert not Path("out").exists()


def test_another_target_is_pointed_out():
    class Rows(list):
        label = "the target"

    model = load_model("first/model.pkl")
    model = replace(model, forecast=replace(model.forecast, verdict="good"))
    source, target = (Rows(range(own.catalogue_rows)) for own in (model.source, model.target))
    assert as_applied(model, source, target).forecast.verdict == "good"
    with pytest.warns(UserWarning, match="in place of the 3 of the target"):
        assert as_applied(model, source, Rows("abc")).forecast.verdict == "care"


def test_an_empty_bin_costs_neither_the_nz_nor_the_other_tracers():
    result = invoke(f"{AGAIN} --bin-edges 0,0.001,0.8,2 --sacc")
    assert result.exit_code == 0, result.output
    assert list(sacc.Sacc.load_fits("out/nz.sacc.fits").tracers) == ["source_1", "source_2"]
    nz = qp.read("out/nz.hdf5")
    assert nz.npdf == 3
    nz.ancil["zmean"][:] = np.nan
    with pytest.warns(UserWarning, match=r"0, 1, 2\), so none.fits is not written"):
        write_sacc(nz, None, Path("none.fits"))
    with pytest.warns(UserWarning, match="outside the redshift grid"):
        _check_grid({"bin_edges": [0, 1, 2, 3], "n_bins": 3}, GRID)


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGHUP, signal.SIGINT])
def test_a_signal_keeps_what_is_whole(monkeypatch, ending):
    monkeypatch.setattr(
        "stratlearn_z.cli._run.write_suspects", lambda *_: signal.raise_signal(ending)
    )
    before = signal.signal(ending, signal.getsignal(ending) if ending == 2 else signal.SIG_DFL)
    result = invoke(AGAIN)
    signal.signal(ending, before)
    assert result.exit_code == 128 + ending
    assert "--model out/model.pkl" in result.output
    assert sorted(os.listdir("out")) == ["model.pkl", "points.parquet", "pz.hdf5"]  # noqa: PTH208


@pytest.mark.parametrize(
    "line", [AGAIN, "estimate first/model.pkl target.pq --out out", "demo --out out"]
)
def test_a_second_command_into_one_folder_is_refused(line):
    with held(Path("out")):
        Path("out/.in-progress").mkdir()
        assert "Another stratlearn-z command" in invoke(line).output
        assert len(list(Path("out").iterdir())) == 2


def test_a_killed_run_leaves_no_lock_and_its_model_is_rescued():
    program = (
        "import os, pathlib; from stratlearn_z.cli._console import held\n"
        "with held(pathlib.Path('out')): os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == -9
    shutil.copytree("first", "out/.in-progress")
    result = invoke("estimate first/model.pkl target.pq --target-cut g>90 --out out")
    assert result.exit_code == 0
    assert "out/partial/model.pkl" in result.output
    assert Path("out/partial/model.pkl").read_bytes() == Path("first/model.pkl").read_bytes()
    assert "--target-cut keeps no row" in result.output


def test_a_full_disk_during_nz_is_a_plain_error():
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000, before[1]))
    try:
        result = invoke(f"{AGAIN} --tomography 4")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert "nz_samples.hdf5: File too large. Free some space" in result.output
    assert "kept in out: model.pkl, pz.hdf5, points.parquet." in result.output
