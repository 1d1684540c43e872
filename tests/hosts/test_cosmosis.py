"""Our SACC file and priors through the program `cosmosis`. `make test-cosmosis` runs it."""

import os
import subprocess
import tarfile
from pathlib import Path

import numpy as np
import pytest

from realised import assert_scatters_as_the_realisations, normal_bins
from stratlearn_z.tomography import likelihood_priors, to_sacc

LIBRARY = os.environ.get("COSMOSIS_LIBRARY")  # a checkout of cosmosis-standard-library
PROGRAM = os.environ.get("COSMOSIS", "cosmosis")
LOADER = "number_density/load_nz_sacc/load_nz_sacc.py"
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not LIBRARY, reason="needs CosmoSIS")]

PIPELINE = """
[runtime]
sampler = list
root = {library}
[list]
filename = points.txt
save = point
[output]
filename = chain.txt
[pipeline]
modules = {modules}
values = priors/values.ini
priors = priors/priors.ini
[load_nz_sacc]
file = {loader}
nz_file = nz.sacc.fits
data_sets = source
uncertainty_names = {uncertainty}
[photoz_width]
file = number_density/photoz_width/photoz_width.py
sample = nz_source
[photoz_bias]
file = number_density/photoz_bias/photoz_bias.py
sample = nz_source
mode = additive
"""


def sampled(program, form, modules, *, uncertainty=""):
    """The priors, and CosmoSIS's folder of results with each unit normal at 1 in turn."""
    data = to_sacc(*normal_bins())
    data.save_fits("nz.sacc.fits")
    priors = likelihood_priors(data, program, form)
    priors.write("priors")
    count = len(priors.mean)
    header = " ".join(f"nz_uncertainty--alpha_{index}" for index in range(count))
    np.savetxt("points.txt", np.eye(count), header=header)
    text = PIPELINE.format(library=LIBRARY, loader=LOADER, modules=modules, uncertainty=uncertainty)
    Path("pipeline.ini").write_text("%include priors/module.ini" * ("nz_priors" in modules) + text)
    done = subprocess.run([PROGRAM, "pipeline.ini"], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    for index in range(count):
        with tarfile.open(f"point_{index}.tgz") as saved:
            saved.extractall(filter="data")
    return priors, [Path(f"point_{index}") for index in range(count)]


def bins_in(folders):
    return [[np.loadtxt(own / f"nz_source/bin_{n}.txt") for n in (1, 2, 3)] for own in folders]


@pytest.mark.parametrize(
    ("form", "modules"), [("shift", "photoz_bias"), ("shift_stretch", "photoz_width photoz_bias")]
)
def test_its_modules_move_the_bins_as_the_realisations_do(form, modules):
    _, folders = sampled("cosmosis", form, f"nz_priors load_nz_sacc {modules}")
    assert_scatters_as_the_realisations(bins_in(folders), *normal_bins(), widths=form != "shift")


@pytest.mark.parametrize("form", ["shift", "shift_stretch", "linear"])
def test_its_loader_moves_the_bins_as_the_realisations_do(form):
    if "uncertainty_names" not in Path(LIBRARY, LOADER).read_text():
        pytest.skip("this loader is older than SACC's uncertainties")
    moved = bins_in(sampled("cosmosis", form, "load_nz_sacc", uncertainty=form)[1])
    assert_scatters_as_the_realisations(moved, *normal_bins(), widths=form == "shift_stretch")
    if form == "linear":  # a width is not linear in n(z), but the cdf is
        best, draws = (own.objdata["yvals"].cumsum(axis=1) for own in normal_bins())
        expected = draws.reshape(3, -1, 301).std(axis=1, ddof=1)
        found = np.linalg.norm(np.cumsum(moved, axis=2) - best, axis=0)
        np.testing.assert_allclose(found, expected, atol=0.05 * expected.max())


def test_it_puts_firecrowns_parameters_where_firecrown_reads_them():
    priors, (first, *_) = sampled("firecrown", "shift_stretch", "nz_priors")
    lines = (first / "firecrown_photoz/values.txt").read_text().splitlines()
    found = dict(line.split(" = ") for line in lines)
    values = [float(found[name.partition("/")[2]]) for name in priors.parameters]
    np.testing.assert_allclose(values, priors.mean + np.linalg.cholesky(priors.covariance)[:, 0])
