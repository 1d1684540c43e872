"""The calls that Rubin's pipeline makes: options by lsst.pex.config, chunks by PZFactory."""

import io
import warnings
from pathlib import Path

import numpy as np
import pytest
import qp
from lsst.pex import config as pex

from rail.estimation.algos.stratlearn import StratLearnEstimator
from rail.interfaces import PZFactory
from stratlearn_z import StratLearnWarning
from survey import BANDS, ERRORS, densities, estimate, shallower

HOSTS_OWN = {
    "input_path": "dummy.in",
    "deredden": True,
    "band_ref": "i",
    "bands_to_convert": BANDS,
    "mag_template": "{band}",
    "flux_column_template": "{band}_gaap1p0Flux",
    "band_a_env": {"g": 3.64},
}


def field(option):
    """A list's items take the type of its default's, or else are text."""
    if option.dtype is list:
        return pex.ListField(option.msg, type((option.default or [""])[0]), option.default)
    if option.dtype is dict:
        return pex.DictField(option.msg, keytype=str, default=option.default)
    return pex.Field(option.msg, option.dtype, option.default)


def through_pex(**changes):
    """Every option, after a config has been set, saved, loaded and validated."""
    fields = {name: field(option) for name, option in StratLearnEstimator.config_options.items()}
    kind = type(pex.Config)("EstimatorConfig", (pex.Config,), fields)
    kind(**changes).saveToStream(saved := io.StringIO(), skipImports=True)
    config = kind()
    config.loadFromString(
        "\n".join(x for x in saved.getvalue().splitlines() if x.startswith("config."))
    )
    config.validate()
    return config.toDict() | {"output_mode": "return"}


def task(model, **changes):
    options = through_pex(**changes) | HOSTS_OWN
    stage = PZFactory.build_stage_instance("task", StratLearnEstimator, model, **options)
    stage._initialize_run()
    return stage


def in_chunks(stage, frame):
    chunks = [frame[start : start + 10] for start in range(0, len(frame), 10)]
    tables = [{name: chunk[name].to_numpy() for name in chunk} for chunk in chunks]
    parts = [PZFactory.estimate_single_pz(stage, t, len(t["g"])) for t in tables]
    return qp.concatenate(parts)


def test_every_default_comes_back_as_it_left_but_the_hosts_own_marker(paper_model):
    returned, direct = task(paper_model).config, StratLearnEstimator.make_stage().config
    changed = {
        name for name in StratLearnEstimator.config_options if returned[name] != direct[name]
    }
    assert changed - {"name"} == {"nondetect_val", "output_mode"}
    assert np.isnan(returned.nondetect_val)
    assert direct.nondetect_val is None


def test_a_host_that_feeds_chunks_is_warned_once_of_their_depth(adaptive_model, target):
    with pytest.warns(StratLearnWarning, match="too shallow") as heard:
        in_chunks(task(adaptive_model), shallower(target[:50], g=2.5))
    assert sum("too shallow" in str(own.message) for own in heard) == 1


def test_options_that_are_set_come_back_too(paper_model):
    changes = {
        "bands": BANDS,
        "err_bands": [],
        "mag_limits": {"g": 27.0},
        "nzbins": 51,
        "zmin": 0.0,
        "use_teacher": True,
    }
    changes |= {"id_col": "objectId", "hdf5_groupname": "", "calculated_point_estimates": ["zbest"]}
    config = task(paper_model, **changes).config
    assert {name: config[name] for name in changes} == changes


@pytest.mark.parametrize("form", ["interp", "packed"])
def test_chunks_give_what_one_call_gives(adaptive_model, target, form):
    frame = target[:21].assign(g=lambda f: f.g.mask(f.index < 3, 99.0))
    stage = task(adaptive_model, bands=BANDS, err_bands=ERRORS, qp_representation=form)
    with warnings.catch_warnings(action="error", category=StratLearnWarning):
        joined = in_chunks(stage, frame.replace(99.0, stage.config.nondetect_val))
    direct = estimate(adaptive_model, frame, qp_representation=form)
    np.testing.assert_allclose(joined.dist.yvals, direct.dist.yvals, rtol=1e-5, atol=1e-9)
    for name, values in direct.ancil.items():
        expected = pytest.approx(values.ravel(), abs=1e-6)
        assert joined.ancil[name].ravel().tolist() == (
            expected if values.dtype.kind == "f" else values.ravel().tolist()
        )
    assert not list(Path().iterdir())


def test_row_numbers_run_on_until_a_new_run_and_a_new_model_is_used(
    paper_model, adaptive_model, adaptive_estimates, target
):
    stage, frame = task(paper_model), target[:15].drop(columns="object_id")
    assert in_chunks(stage, frame).ancil["id"].ravel().tolist() == [*range(15)]
    stage._initialize_run()
    stage.open_model(model=adaptive_model)
    again = in_chunks(stage, frame)
    assert again.ancil["id"].ravel().tolist() == [*range(15)]
    np.testing.assert_allclose(densities(again), densities(adaptive_estimates)[:15], atol=1e-4)


def test_a_host_that_makes_magnitudes_can_keep_unobserved_apart_from_undetected(
    paper_model, target
):
    frame = target[:4].copy()
    frame.loc[:1, "g"] = np.nan, -99.03  # the pipeline dereddens markers too
    flags = in_chunks(task(paper_model, nonobserved_val=-99.0), frame).ancil["flags"]
    assert (flags.ravel() & 3).tolist() == [1, 2, 0, 0]
