"""One declaration gives each option to the stages and to the commands."""

import pytest

from rail.estimation.algos.stratlearn import StratLearnEstimator, StratLearnInformer
from rail.estimation.algos.stratlearn_nz import StratLearnSummarizer
from stratlearn_z._options import OF_RUN, given
from stratlearn_z.cli._main import main
from stratlearn_z.stages._options import source_schema

RELEASED = (
    "out bands err-bands flux-zero-point ebv-col band-extinction id-col target-cut nondetect "
    "nonobserved group qp-representation keep-cols use-teacher force"
)
RELEASED_OF = {
    "run": "target-bands target-err-bands ref-band redshift-col redshift-err-col many-band-col "
    "source-cut weight-col field-col band-wavelengths zmax recipe redshifted-copies seed compare "
    "no-redshifted-copies tomography bin-edges bin-by phot-weightcol sacc",
    "estimate": "hats densities workers scheduler",
}


@pytest.mark.parametrize("name", RELEASED_OF)
def test_no_released_flag_is_lost(name):
    flags = {flag for own in main.commands[name].params for flag in own.opts + own.secondary_opts}
    assert {f"--{word}" for word in f"{RELEASED} {RELEASED_OF[name]}".split()} <= flags


def test_every_flag_reaches_a_stage():
    stages = StratLearnInformer, StratLearnEstimator, StratLearnSummarizer
    assert {own.name for own in OF_RUN} <= {name for own in stages for name in own.config_options}


def test_only_the_flags_that_were_given_override_the_model():
    line = ". . --out out --target-group shear --flat-ancil --mag-limits g=27,r=26.5 --nondetect 0"
    values = given(main.commands["estimate"].make_context("estimate", line.split()).params)
    assert {n: values[n] for n in values.keys() & StratLearnEstimator.config_options} == {
        "hdf5_groupname": "shear",
        "flat_ancil": True,
        "mag_limits": {"g": 27, "r": 26.5},
        "nondetect_val": 0,
    }


@pytest.mark.parametrize(
    ("value", "errors"),
    [
        (None, [0.01] * 2),
        (0, [0, 0]),
        ("0.02", [0.02] * 2),
        ("0,0.1", [0, 0.1]),
        ((0.1, 0), [0.1, 0]),
    ],
)
def test_zero_point_err_is_one_number_or_one_for_each_band(value, errors):
    """ceci's command line passes text."""
    stage = StratLearnInformer.make_stage(
        bands=["r", "i"], err_bands=[], ref_band="i", zero_point_err=value
    )
    assert source_schema(stage.config).zero_point_errors == errors
