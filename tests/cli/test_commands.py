import json
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import qp
import yaml
from click.testing import CliRunner

from stratlearn_z.cli._main import main
from stratlearn_z.cli._run import run
from survey import BANDS, galaxies


def invoke(line, *more):
    return CliRunner().invoke(main, [*line.split(), *more], catch_exceptions=False)


def written_options(stage):
    return yaml.safe_load(Path("out/pipeline_config.yml").read_text())[stage]


@pytest.fixture
def files(source, target):
    source[:400].to_csv("source.csv", index=False)
    target[:600].assign(object_id=[f"{i:05}" for i in range(600)]).to_parquet("target.pq")
    target[:600].drop(columns="redshift").to_parquet("blind.pq")


RUN = "run source.csv target.pq --recipe paper --out out"


def test_run_then_estimate_then_the_written_pipeline_agree(files):
    result = invoke(f"{RUN} --tomography 3 --compare gpz --seed 3")
    assert result.exit_code == 0, result.output
    assert "g, r, i, z" in result.output
    assert "GPz" in Path("out/report.html").read_text()
    points = pd.read_parquet("out/points.parquet")
    assert points.object_id.tolist() == [f"{i:05}" for i in range(600)]
    np.testing.assert_array_equal(points.zmean, qp.read("out/pz.hdf5").ancil["zmean"].ravel())

    metadata = pq.read_schema("out/points.parquet").metadata
    assert metadata[b"answer"] == b"zmean"
    assert b"redshift is no estimate" in metadata[b"description"]
    for line in ("Verdict: ", "(target.pq) are magnitudes", "(target.pq): none"):
        assert result.output.count(line) == 1

    assert "is the column zmean" in invoke("estimate out/model.pkl target.pq --out again").output
    pd.testing.assert_frame_equal(pd.read_parquet("again/points.parquet"), points)

    subprocess.run(["ceci", "out/pipeline.yml"], check=True, capture_output=True)
    for name in ("pz.hdf5", "nz.hdf5"):
        first, second = (
            qp.read(f"{folder}/{name}").ancil["zmean"] for folder in ("out", "out/repeat")
        )
        np.testing.assert_array_equal(first, second)


def test_bins_take_the_given_edges(files):
    result = invoke(f"{RUN} --bin-edges 0.3,0.6,1.1")
    assert result.exit_code == 0, result.output
    zmean = pd.read_parquet("out/points.parquet").zmean
    counts = qp.read("out/nz.hdf5").ancil["n_objects"].ravel()
    np.testing.assert_array_equal(counts, np.histogram(zmean, [0.3, 0.6, 1.1])[0])
    assert "0.600 to 1.100" in Path("out/report.html").read_text()
    assert written_options("summarize")["bin_edges"] == [0.3, 0.6, 1.1]


@pytest.mark.parametrize(("flag", "copies"), [("", True), ("--no-redshifted-copies", False)])
def test_the_copies_can_be_turned_off(files, flag, copies):
    invoke(f"{RUN} {flag}")
    assert written_options("inform")["redshifted_copies"] is copies


def test_results_are_replaced_only_by_a_forced_run_that_succeeds(files):
    invoke(f"{RUN} --tomography 2")
    before = Path("out/pz.hdf5").read_bytes()
    assert "--force" in invoke(RUN).output
    assert "holds a run" in invoke("estimate out/model.pkl blind.pq --out out --force").output
    assert invoke(f"{RUN} --force --zmax -1").exit_code == 1
    assert Path("out/pz.hdf5").read_bytes() == before
    assert invoke(f"{RUN} --force --seed 1").exit_code == 0
    assert Path("out/pz.hdf5").read_bytes() != before
    assert not Path("out/nz.hdf5").exists()


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


def test_a_failure_after_the_fit_keeps_what_is_whole(files, monkeypatch):
    monkeypatch.setattr("stratlearn_z.cli._run.render", failing(RuntimeError("no fonts")))
    result = invoke(RUN)
    assert result.exit_code == 1
    assert "no fonts')\nThe run stopped before it wrote report.html." in result.output
    kept = {path.name: path.read_bytes() for path in Path("out").iterdir()}
    assert len(pd.read_parquet("out/points.parquet")) == qp.read("out/pz.hdf5").npdf == 600
    assert "report.html" not in kept

    # Interrupted within points.parquet, above results that are worth more than a model alone.
    monkeypatch.setattr("stratlearn_z.cli._estimate.blocks", failing(KeyboardInterrupt))
    assert "kept in out/partial: model.pkl." in invoke(f"{RUN} --force --seed 1").output
    assert kept == {name: Path("out", name).read_bytes() for name in kept}
    assert [path.name for path in Path("out/partial").iterdir()] == ["model.pkl"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{RUN} --bands g,r,ii", "'ii'"),
        (f"{RUN} --err-bands g_err", "--err-bands none"),
        (f"{RUN} --id-col objid", "object_id"),
        (f"{RUN} --source-cut redshift>9", "--source-cut 'redshift>9' keeps 0"),
        (f"{RUN} --weight-col trust", "'trust'"),
        (f"{RUN} --band-wavelengths 4800,6220,7540,8690", "in nm"),
        (f"{RUN} --band-extinction 3,two", "'two'"),
        (f"{RUN} --flux-zero-point 31.4", "Leave --flux-zero-point out"),
        (f"{RUN} --zero-point-err -0.01", "--zero-point-err -0.01: give one error"),
        (f"{RUN} --zero-point-err 0.01,0.02", "each of the 4 bands"),
        (f"{RUN} --ab-offsets 0,0,0,nan", "--ab-offsets [0.0, 0.0, 0.0, nan]"),
        (f"{RUN} --match-radius 0", "in arcsec"),
        (f"{RUN} --mag-limits 27,26", "mag_g=27.4"),
        (f"{RUN} --mag-limits g=270", "--mag-limits gives g the limit 270"),
        (f"{RUN} --deep-bands H --no-deep-bands", "not both"),
        (f"{RUN} --deep-band-wavelengths 1580", "without --deep-bands"),
        (f"{RUN} --compare bpz", "gpz,fzb,knn"),
        (f"{RUN} --tomography 500", "1 to 100"),
        (f"{RUN} --bin-edges 1,0.5", "--bin-edges [1.0, 0.5]: give two or more rising"),
        (f"{RUN} --bin-edges 0,1,2 --tomography 3", "--tomography 3, but --bin-edges makes 2"),
        (f"{RUN} --bands mag", "each band's full name"),
        ("run blind.pq target.pq --out out", "Are the files swapped?"),
        ("run blind.pq target.pq --out out", "--redshift-col"),
        ("run source.csv source.csv --out out", "identical"),
        ("run source.csv blind.pq --out out --compare gpz", "true redshifts"),
        ("run source.csv nowhere.pq --out out", "nowhere.pq"),
        ("estimate source.csv target.pq --out out", "not a model"),
    ],
)
def test_a_mistake_gives_a_message_and_leaves_nothing(files, line, message):
    result = invoke(line)
    assert result.exit_code != 0
    assert message in result.output
    assert not Path("out").exists()


def test_names_stay_text_in_a_self_contained_report(source, target):
    names = dict(zip(BANDS, ["<b>g", "r&r", "$\\i$", "z"], strict=True))
    source[:400].rename(columns=names).to_parquet("source.pq")
    target[:600].rename(columns=names).drop(columns="redshift").to_parquet("<script>.pq")
    result = invoke(
        "run source.pq <script>.pq --recipe paper --out out --bands", ",".join(names.values())
    )
    assert result.exit_code == 0, result.output
    page = Path("out/report.html").read_text()
    assert "&lt;script&gt;.pq" in page
    assert "&lt;b&gt;g, r&amp;r" in page
    assert "<script" not in page
    assert page.count("src=") == page.count('src="data:image/png') == 11
    assert "Against the true redshifts" not in page


def test_a_target_of_one_row_still_gets_a_report(files, target):
    target[:1].to_parquet("target.pq")
    said = invoke(RUN).output
    assert "no covariate shift is corrected" in said
    assert "too small a one" in said
    assert len(pd.read_parquet("out/points.parquet")) == 1
    assert "Warnings" in Path("out/report.html").read_text()


def test_the_demo_says_how_to_get_a_missing_gpz(monkeypatch):
    lsst = {b: f"mag_{b}_lsst" for b in BANDS} | {f"{b}_err": f"mag_err_{b}_lsst" for b in BANDS}
    monkeypatch.setattr(
        "stratlearn_z.cli._demo.dc2_galaxies", lambda: galaxies(900).rename(columns=lsst)
    )
    monkeypatch.setattr("stratlearn_z.comparison._peers.Peer.installed", False)
    monkeypatch.setattr(
        "stratlearn_z.cli._demo.run",
        lambda own: run(replace(own, options=own.options | {"recipe": "paper"})),
    )
    output = invoke("demo").output
    assert all(text in output for text in ("Strata", "Median CRPS", "To see GPz beside it"))
    assert Path("stratlearn-demo/pz.hdf5").exists()


def test_the_demo_leaves_a_users_folder_alone(files):
    assert "no demo wrote" in invoke("demo --out .").output


def test_reproduce_writes_everything_and_resumes(monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: path.touch())
    line = "reproduce --out out --scale 0.06 --scenarios none --methods paper --realisations"
    assert invoke(f"{line} 1 --gpz-in-strata").exit_code == 0
    assert "GPz in strata" in Path("out/tables.md").read_text()
    assert len(list(Path("out").glob("*.png"))) == 6
    output = invoke(f"{line} 2").output
    assert "realisation 1, none, paper: already done" in output
    assert "realisation 2, none, paper: running" in output
    rmse = [
        json.loads(p.read_text())["scores"]["z_rmse"]
        for p in Path("out").glob("*/none-paper-*.json")
    ]
    assert f"{np.mean(rmse):.4f} ± {np.std(rmse, ddof=1):.4f} (0.0583)" in output
