from pathlib import Path

import numpy as np
import pytest
import qp
import sacc
from click.testing import CliRunner

from clustered import inputs, write_yaw
from stratlearn_z.cli._main import main
from stratlearn_z.report._output_plots import plot_clustering
from stratlearn_z.tomography import with_clustering
from survey import densities


@pytest.fixture(autouse=True)
def given(_in_scratch_folder):
    """Bin 0 agrees, bin 1 is in tension, bin 2 has no signal, and the others are not measured."""
    single, samples, table = inputs(doubt=0.3)
    Path("run").mkdir()
    single.write_to("run/nz.hdf5")
    samples.write_to("run/nz_samples.hdf5")
    table.loc[table["bin"] == 1, ["z_low", "z_high"]] += 0.05
    table.loc[table["bin"] == 2, "nz_err"] = 1e4
    table = table.query("bin < 3")
    table.to_csv("measured.csv", index=False)
    return single, samples, table


def invoke(line):
    return CliRunner().invoke(main, ["combine", *line.split()], catch_exceptions=False)


def test_a_runs_folder_gives_new_results_and_a_report(given):
    result = invoke("run measured.csv --out out --bias-err 0.1 --sacc")
    assert result.exit_code == 0, result.output
    expected = densities(with_clustering(*given, bias_err=0.1)[0])
    np.testing.assert_allclose(densities(qp.read("out/nz.hdf5")), expected, atol=1e-9)
    assert qp.read("out/nz_samples.hdf5").npdf == given[1].npdf
    tracer = sacc.Sacc.load_fits("out/nz.sacc.fits").tracers["source_1"]
    np.testing.assert_allclose(tracer.nz, expected[1], atol=1e-9)
    rows = [line.split("|") for line in result.output.splitlines() if line.startswith("|")][2:]
    verdicts = ["agrees", "tension", "too weak", "not measured", "not measured"]
    assert [row[2].strip() for row in rows] == verdicts
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "not trusted: bin 1." in page
    assert "Bin 1 is in tension" in page


def test_the_figure_draws_before_the_measurement_and_after(given):
    after = with_clustering(*given)
    ax = plot_clustering(given[:2], after, given[2]).axes[1]
    old, new, points = (line.get_ydata().astype(float) for line in ax.lines)
    np.testing.assert_allclose(
        [old, new], [densities(e)[1] for e in (given[0], after[0])], atol=1e-9
    )
    assert points.sum() * 0.05 == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (". measured.csv --out out", "has no nz.hdf5"),
        ("run measured.csv --out run --force", "Choose another --out"),
        ("run nz_0.dat nz_7.dat --out out", "a bin 7"),
    ],
)
def test_a_slip_is_refused_and_leaves_nothing(given, line, message):
    for name in ("nz_0", "nz_7"):
        write_yaw(name, given[2].query("bin == 0"))
    result = invoke(line)
    assert result.exit_code != 0
    assert message in result.output
    assert not Path("out").exists()
