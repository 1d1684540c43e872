"""The tutorials and the how-to pages, run as they are written but on fewer galaxies."""

import re
import shlex
import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sacc
from click.testing import CliRunner

from stratlearn_z.cli._main import main
from survey import QUICK

DOCS = Path(__file__).parents[1] / "docs"
GALAXIES = 3000


def blocks(page, language, replacing=("", "")):
    text = (DOCS / page).read_text()
    assert replacing[0] in text
    fence = rf"^```{re.escape(language)}\n(.*?)^```$"
    return re.findall(fence, text.replace(*replacing), re.DOTALL | re.MULTILINE)


def run_command(line):
    program, *words = shlex.split(line)
    assert program == "stratlearn-z"
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def followed(page, folder, replacing):
    """A tutorial's variables, and the `folder` that it ran in."""
    names = {"folder": folder}
    with chdir(folder):
        for cell in blocks(page, "{code-cell} ipython3", replacing):
            # Lines that begin with ":" are the cell's options, and those with "%" are Jupyter's.
            code = re.sub(r"(?m)^[:%].*\n", "", cell)
            if "%%bash" in cell:
                command, log = code.replace("\\\n", "").split("2>&1 | tee")
                Path(log.strip()).write_text(run_command(command))
            else:
                exec(code, names)
    return names


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    return followed("tutorial.md", tmp_path_factory.mktemp("tutorial"), ("16_000", str(GALAXIES)))


@pytest.fixture(scope="module")
def lensing(tmp_path_factory):
    """Half of its galaxies make the target."""
    folder = tmp_path_factory.mktemp("lensing")
    return followed("tutorial-nz.md", folder, ("20_000", str(2 * GALAXIES)))


@pytest.fixture
def after_tutorial(tutorial):
    shutil.copytree(tutorial["folder"], ".", dirs_exist_ok=True)


def test_the_tutorial_reaches_a_verdict_and_good_redshifts(tutorial):
    verdict = tutorial["forecast"]["verdict"]
    assert verdict in ("good", "care")
    assert f"Verdict: {verdict}" in tutorial["log"]
    np.testing.assert_array_equal(tutorial["points"]["id"], tutorial["objects"]["objectId"])
    assert tutorial["outlier_share"] < 0.15


def test_the_tutorial_reaches_a_true_nz(tutorial):
    bins = tutorial["bins"]
    assert bins["n_objects"].sum() == GALAXIES
    assert (abs(bins["zmean"] - bins["true_mean"]) < 3 * bins["zmean_err"]).all()
    z, *nz = np.loadtxt(tutorial["folder"] / "nz.txt", unpack=True)
    np.testing.assert_allclose(np.trapezoid(z * nz, z), bins["zmean"], atol=0.01)


def test_the_tutorial_bins_again_without_flag_4(tutorial):
    kept = tutorial["points"]["zmean"][~tutorial["extrapolated"]]
    counts = np.histogram(kept, [0.2, 0.5, 0.8, 1.2])[0]
    np.testing.assert_array_equal(tutorial["rebinned"].ancil["n_objects"].ravel(), counts)


def test_the_lensing_tutorial_finds_its_fields_and_doubts_the_bin_without_spectra(lensing):
    assert "by position: 3," in lensing["log"]
    assert lensing["forecast"]["verdict"] == "care"
    assert (lensing["errors"]["cosmic"] > 0).all()
    assert lensing["errors"].iloc[3].idxmax() == "population"
    assert {0, 1, 2} <= set(lensing["usable"]) <= {0, 1, 2, 3}


def test_the_lensing_tutorial_reaches_the_true_weighted_means(lensing):
    bins = lensing["bins"]
    assert bins["weighted"].all()
    assert lensing["wide"].ancil["weighted"].tolist() == [True, True]
    assert (abs(bins["pull"]) < 3).all()
    in_quadrature = np.linalg.norm(lensing["errors"], axis=1)
    np.testing.assert_allclose(in_quadrature, bins["zmean_err"], rtol=1e-5)


def test_the_lensing_tutorials_sacc_file_holds_its_bins_and_their_errors(lensing):
    data = sacc.Sacc.load_fits(str(lensing["folder"] / "lensing/nz.sacc.fits"))
    means = [np.average(tracer.z, weights=tracer.nz) for tracer in data.tracers.values()]
    np.testing.assert_allclose(means, lensing["bins"]["zmean"], atol=1e-4)
    errors = lensing["bins"]["zmean_err"][lensing["usable"]]
    np.testing.assert_allclose(np.sqrt(lensing["covariance"].diagonal()), errors, rtol=0.3)


def test_the_lensing_tutorials_errors_cost_precision_in_s8(lensing):
    errors = lensing["s8_errors"]
    assert (errors["n(z) known exactly"] < errors[1:]).all()
    assert errors["linear"] == pytest.approx(errors["realisations"], rel=0.05)


def test_more_rubin_fluxes_are_read_as_the_first_were(tutorial, after_tutorial):
    (command,) = [block for block in blocks("catalogues.md", "sh") if " estimate " in block]
    run_command(command)
    np.testing.assert_allclose(
        pd.read_parquet("more/points.parquet")["zmean"], tutorial["points"]["zmean"], atol=1e-5
    )


def test_rubin_fluxes_go_through_the_stages(tutorial, after_tutorial):
    code = blocks("python.md", "python", ('name="inform",', f'name="inform", **{QUICK},'))[0]
    exec(code, names := {})
    error = names["pz"].data.ancil["zmean"].ravel() - tutorial["truth"]
    assert np.median(abs(error)) < 0.15
    assert names["nz"]["single_NZ"].data.npdf == 4
