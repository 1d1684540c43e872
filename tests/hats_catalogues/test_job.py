"""`stratlearn-z estimate --hats`, on real Dask clusters."""

import os
import pickle
import re
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from stratlearn_z import StratLearnError, hats
from stratlearn_z.cli._main import main
from stratlearn_z.tables._open import open_table

PATIENCE = 120  # seconds, for a busy machine


def shards(out):
    return {path.name: path.stat().st_mtime_ns for path in Path(out).rglob("Npix=*.parquet")}


def wait_until(condition):
    end = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.02)


@pytest.fixture(scope="module")
def cluster(lsdb):
    """Two workers in this process, which start at once."""
    from distributed import LocalCluster

    hidden = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1",
        **hidden,
    ) as cluster:  # fmt: skip
        yield cluster


@pytest.fixture
def job(cluster, model_path, survey_path):
    def invoke(*more, model=model_path, catalogue=survey_path):
        line = f"estimate {model} {catalogue} --out out --hats --densities"
        where = "--scheduler", cluster.scheduler_address
        return CliRunner().invoke(main, [*line.split(), *where, *more], catch_exceptions=False)

    return invoke


@pytest.fixture
def assert_whole(lsdb, expected):
    def check():
        from hats.io.skymap import read_skymap
        from hats.io.validation import is_valid_catalog

        assert is_valid_catalog("out", strict=True, verbose=False)
        written = lsdb.open_catalog("out")
        assert len(written) == len(open_table("out")) == expected.npdf
        assert len(written.cone_search(180, 0, 36_000).compute(progress_bar=False)) == 250
        assert read_skymap(written.hc_structure, None).sum() == expected.npdf
        assert 0 < written.hc_structure.moc.sky_fraction < 0.01  # the galaxies', not the shards'
        ensemble = hats.to_ensemble(written)
        np.testing.assert_array_equal(ensemble.objdata["ypacked"], expected.objdata["ypacked"])
        for name in ("object_id", "zmean", "flags"):
            np.testing.assert_array_equal(ensemble.ancil[name], expected.ancil[name])

    return check


def assert_unfinished(lsdb):
    with pytest.raises(StratLearnError, match="unfinished HATS"):
        open_table("out")
    with pytest.raises(OSError, match="Failed to read HATS"):
        lsdb.open_catalog("out")
    assert not Path("out/dataset").exists()


def test_a_damaged_shard_costs_no_other(job, lsdb, survey_path, adaptive_model, assert_whole):
    shard = Path(shutil.copytree(survey_path, "copy")) / "dataset/Norder=0/Dir=0/Npix=1.parquet"
    whole = shard.read_bytes()
    shard.write_bytes(whole[:1000])
    result = job(catalogue="copy")
    assert result.exit_code == 1
    assert "1 of 7 shards failed" in result.output
    assert "Norder=0, Npix=1: " in result.output
    before = shards("out")
    assert len(before) == 5
    assert_unfinished(lsdb)

    shard.write_bytes(whole)
    Path("other.pkl").write_bytes(pickle.dumps(adaptive_model | {"seed": 7}))
    assert "another model" in job(catalogue="copy", model="other.pkl").output
    assert "another --use-teacher" in job("--use-teacher", catalogue="copy").output
    assert "another catalogue" in job().output
    result = job(catalogue="copy")
    assert "6 of 7 shards are already done" in result.output
    assert "2 on 20.0%" in result.output  # of all shards, the earlier ones too
    assert before.items() < shards("out").items()
    assert_whole()

    before = shards("out")
    assert "already whole" in job(catalogue="copy").output
    Path("out/_unfinished_hats").mkdir()  # as if killed at the very end
    assert job(catalogue="copy").exit_code == 0
    assert shards("out") == before
    assert job("--force").exit_code == 0
    assert not before.items() & shards("out").items()


def test_a_resumed_job_warns_once_of_a_shallow_shard_that_was_done_before(job, shallow_path):
    shard = Path(shutil.copytree(shallow_path, "copy")) / "dataset/Norder=0/Dir=0/Npix=1.parquet"
    whole = shard.read_bytes()
    shard.write_bytes(whole[:1000])
    assert job(catalogue="copy").exit_code == 1
    shard.write_bytes(whole)
    output = job(catalogue="copy").output
    assert "1 of 2 shards are already done" in output
    assert output.count("too shallow") == 1
    assert re.search("100 rows of the catalogue, or 50%, are too shallow.* 3.5 mag in r,", output)


@pytest.mark.skipif(not hasattr(os, "killpg"), reason="needs process groups")
def test_killed_half_way(job, lsdb, model_path, survey_path, assert_whole):
    import psutil

    # Nobody writes to this pipe, so the job cannot finish before it is killed.
    shard = Path(shutil.copytree(survey_path, "copy")) / "dataset/Norder=0/Dir=0/Npix=6.parquet"
    shard.rename("aside")
    os.mkfifo(shard)
    line = f"estimate {model_path} copy --out out --hats --densities --workers 2"
    command = [sys.executable, "-c", "from stratlearn_z.cli._main import main; main()"]
    with subprocess.Popen([*command, *line.split()], start_new_session=True) as process:
        try:
            wait_until(lambda: len(shards("out")) >= 2 or process.poll() is not None)
            family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(True)]
            addresses = {c.laddr.ip for member in family for c in member.net_connections()}
        finally:
            os.killpg(process.pid, signal.SIGKILL)
    assert addresses == {"127.0.0.1"}
    before = shards("out")
    assert_unfinished(lsdb)
    Path("aside").replace(shard)
    assert job(catalogue="copy").exit_code == 0
    assert before.items() < shards("out").items()
    assert_whole()


def test_losing_a_worker_loses_no_row(job, cluster, monkeypatch, assert_whole):
    from distributed import get_worker

    from stratlearn_z.hats._folder import Folder

    write, victims, lost = Folder.write, {}, []

    def stalling(folder, rows, pixel):
        if victims.setdefault("first", get_worker()) is get_worker():
            wait_until(lambda: lost)
        else:
            write(folder, rows, pixel)

    monkeypatch.setattr(Folder, "write", stalling)
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(job)
        wait_until(lambda: victims or running.done())
        cluster.sync(victims["first"].close, executor_wait=False)
        lost.append(True)
        assert running.result(PATIENCE).exit_code == 0
    assert_whole()


def test_a_catalogue_need_not_state_its_rows(job, lsdb, survey_path, expected):
    shutil.copytree(survey_path, "uncounted")
    for path in Path("uncounted").glob("*properties"):
        path.write_text(re.sub(r"hats_nrows=.*\n", "", path.read_text()))
    assert lsdb.open_catalog("uncounted").hc_structure.catalog_info.total_rows is None
    assert f"{expected.npdf:,} of {expected.npdf:,} galaxies" in job(catalogue="uncounted").output
    assert len(lsdb.open_catalog("out")) == len(open_table("uncounted")) == expected.npdf


def test_mistakes_are_named(job, model_path, monkeypatch):
    Path("out").mkdir()
    Path("out/notes.txt").write_text("mine")
    assert "holds other files" in job("--force").output
    assert "LSDB cannot open" in job(catalogue="out").output
    assert "Leave --workers out" in job("--workers", "2").output
    line = ["estimate", str(model_path), "out", "--out", "new"]
    assert "Add --hats" in CliRunner().invoke(main, [*line, "--densities"]).output
    monkeypatch.setitem(sys.modules, "lsdb", None)
    assert "pz-rail-stratlearn[hats]" in job().output
    assert Path("out/notes.txt").read_text() == "mine"
