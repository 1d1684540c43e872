"""By each program's formula. `tests/hosts/` holds the same against the programs themselves."""

import warnings
from configparser import ConfigParser
from copy import deepcopy

import numpy as np
import pytest

from realised import GRID, assert_scatters_as_the_realisations, normal_bins
from stratlearn_z import StratLearnError, StratLearnWarning
from stratlearn_z.tomography import likelihood_priors, to_sacc


@pytest.fixture(scope="module")
def data():
    return to_sacc(*normal_bins())


@pytest.mark.parametrize(
    ("program", "upward", "last"),
    [
        (
            "firecrown",
            -1,
            ["firecrown_photoz/source_2_delta_z", "firecrown_photoz/source_2_sigma_z"],
        ),
        ("cosmosis", 1, ["nz_source_errors/bias_3", "nz_source_errors/width_3"]),
    ],
)
def test_the_prior_moves_the_bins_as_the_realisations_do(data, program, upward, last):
    priors, moved, z = likelihood_priors(data, program), [], GRID.nodes
    assert priors.parameters[-2:] == last
    for draw in priors.mean + np.linalg.cholesky(priors.covariance).T:
        moved.append([])
        for tracer, (shift, stretch) in zip(
            data.tracers.values(), draw.reshape(-1, 2), strict=True
        ):
            mean = np.average(z, weights=tracer.nz)
            moved[-1].append(np.interp((z - mean - upward * shift) / stretch + mean, z, tracer.nz))
    assert_scatters_as_the_realisations(moved, *normal_bins())
    shifts = likelihood_priors(data, program, "shift")
    assert shifts.parameters == priors.parameters[::2]
    np.testing.assert_allclose(shifts.covariance, priors.covariance[::2, ::2])


def test_the_files_map_unit_normals_to_the_parameters(data):
    priors = likelihood_priors(data, "firecrown")
    priors.write("new/folder")
    files = ConfigParser()
    files.read(["new/folder/module.ini", "new/folder/priors.ini"])
    module = files["nz_priors"]
    assert module["output_parameters"].split() == priors.parameters
    np.testing.assert_array_equal(np.loadtxt(module["covariance"]), priors.covariance)
    assert np.loadtxt(module["mean"]).tolist() == [0, 1] * 3
    for name in module["uncorrelated_parameters"].split():
        assert files.get(*name.split("/")) == "gaussian 0.0 1.0"


def test_a_stretch_that_can_reach_0_is_warned_of(data):
    wide = deepcopy(data)
    wide.tracer_uncertainties["shift_stretch"].linear_transformation[3] *= 10
    with pytest.warns(StratLearnWarning, match=r"width is uncertain by 3\d%"):
        likelihood_priors(wide, "firecrown")
    with warnings.catch_warnings(action="error"):
        likelihood_priors(data, "firecrown")


def test_what_a_program_cannot_take_is_refused(data):
    with_gap = to_sacc(*normal_bins(), bins=[0, 2])
    for arguments, message in (
        ((data, "firecrown", "linear"), "choose 'firecrown' with"),
        ((data, "cobaya"), "choose 'firecrown' with"),
        (("nz.fits", "cosmosis"), "Pass what to_sacc returns"),
        ((with_gap, "cosmosis"), r"names=\['source_0', 'source_1'\]"),
    ):
        with pytest.raises(StratLearnError, match=message):
            likelihood_priors(*arguments)
