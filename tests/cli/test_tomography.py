from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import qp
import sacc
from click.testing import CliRunner

from stratlearn_z.cli._main import main

RUN = "run source.pq target.pq --recipe paper --out out"


@pytest.fixture(autouse=True)
def shear(source, target, _in_scratch_folder):
    source[:400].to_parquet("source.pq")
    frame = target[:600].assign(w=1 / target.redshift**2, size=0.5, zero=0.0)
    frame = frame.assign(odd=frame.w.where(frame.g < 25), seen=pd.Timestamp(2025, 1, 1), **{".": 1})
    frame.to_parquet("target.pq")
    return frame


def invoke(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def test_weights_reach_the_sacc_file_and_intervals_the_points(shear):
    result = invoke(f"{RUN} --bin-edges 0,0.8,2 --bin-by probability --phot-weightcol w --sacc")
    assert result.exit_code == 0, result.output
    assert "no option" not in result.output
    pz, points = qp.read("out/pz.hdf5"), pd.read_parquet("out/points.parquet")
    first = pz.cdf(0.8).ravel() > 0.5
    tracer = sacc.Sacc.load_fits("out/nz.sacc.fits").tracers["source_0"]
    mean = np.average(tracer.z, weights=tracer.nz)
    assert mean == pytest.approx(
        np.average(shear.redshift[first], weights=shear.w[first]), abs=0.05
    )
    assert mean < shear.redshift[first].mean() - 0.1

    for name, level in {"z_q2p5": 0.025, "z_q16": 0.16, "z_q84": 0.84, "z_97p5": 0.975}.items():
        np.testing.assert_allclose(points[name], pz.ppf(level).ravel(), atol=0.005)
    invoke("estimate out/model.pkl target.pq --keep-cols size,w --qp-representation points --out 2")
    more = pd.read_parquet("2/points.parquet")
    pd.testing.assert_frame_equal(more.drop(columns="size"), points)
    pd.testing.assert_frame_equal(more[["size", "w"]], shear[["size", "w"]])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--tomography 2 --phot-weightcol weight", "Correct --phot-weightcol"),
        ("--tomography 2 --phot-weightcol odd", "missing or infinite"),
        ("--tomography 2 --phot-weightcol odd --target-cut g>23", "missing or infinite"),
        ("--tomography 2 --phot-weightcol zero", "add up to 0"),
        ("--tomography 2 --phot-weightcol zero --target-cut g>23", "add up to 0"),
        ("--tomography 90 --target-cut g<22.5", "fewer than --tomography 90"),
        ("--tomography 100 --zmax 20", "Ask for fewer bins"),
        ("--keep-cols seen", "Store times as numbers"),
        ("--keep-cols .", "Rename the column"),
        ("--keep-cols sise", "Correct --keep-cols"),
        ("--qp-representation points", "needs densities"),
        ("--sacc", "Add --tomography"),
        ("--phot-weightcol w", "Add --tomography"),
    ],
)
def test_a_slip_is_refused_before_the_fit(flags, message):
    result = invoke(f"{RUN} {flags}")
    assert result.exit_code != 0
    assert message in result.output
    assert "Strata" not in result.output
    assert not Path("out").exists()
