"""The manual's task under a real Butler and executor; without Rubin's stack, on our own base."""

import importlib
import sys
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table

from rail.core.model import Model
from stratlearn_z import StratLearnError
from survey import BANDS, estimate

pipe = pytest.importorskip("lsst.pipe.base")
from lsst.daf.butler import Butler, Config, DatasetType  # noqa: E402
from lsst.pipe.base.simple_pipeline_executor import SimplePipelineExecutor  # noqa: E402
from lsst.sphgeom import Box  # noqa: E402

pytestmark = pytest.mark.slow
FLUXES = [f"{band}_gaap1p0Flux" for band in BANDS]
NAMES = {"bands": FLUXES, "err_bands": [f"{name}Err" for name in FLUXES]}
TRACT = {"skymap": "sky", "tract": 0}


@pytest.fixture(scope="module")
def base():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2] / "examples")
        try:
            module = importlib.import_module("lsst.meas.photoz.base")
        except ImportError:
            module = importlib.import_module("rubin_base")
            patch.setitem(sys.modules, "lsst.meas.photoz.base", module)
        importlib.import_module("rubin_task")
        yield module


@pytest.fixture
def objects(target):
    """Behind dust, with stars, negative fluxes, and bands that were not observed."""
    frame, rng = target[:60], np.random.default_rng(0)
    table = Table({"objectId": frame.object_id, "ebv": rng.uniform(0, 0.1, 60)}, masked=True)
    table["refExtendedness"], table["isPrimary"] = 1.0 * (frame.index % 7 > 0), frame.index % 5 > 0
    for band, name in zip(BANDS, FLUXES, strict=True):
        table[name] = 10 ** (0.4 * (31.4 - frame[band]))
        table[f"{name}Err"] = table[name] * frame[f"{band}_err"] / 1.0857
    table[FLUXES[0]][:4] = -table[f"{FLUXES[0]}Err"][:4]
    table[FLUXES[3]][4], table[FLUXES[3]][5] = np.nan, np.ma.masked
    return table


def through_the_pipeline(base, model, objects, **options):
    formatters = {
        "PhotozModel": "rubin_base.ModelFormatter",
        "QPEnsemble": "rubin_base.QPFormatter",
    }
    stand_in = {"datastore": {"formatters": formatters}} if base.__name__ == "rubin_base" else {}
    Butler.makeRepo("repo", config=Config(stand_in))
    with Butler.from_config("repo", run="inputs") as butler:
        butler.registry.insertDimensionData("instrument", {"name": "camera"})
        butler.registry.insertDimensionData("skymap", {"name": "sky", "hash": b"sky"})
        region = Box.fromDegrees(0, 0, 1, 1)
        butler.registry.insertDimensionData("tract", {"skymap": "sky", "id": 0, "region": region})
        for name, kind, place, data in (
            ("object", "ArrowAstropy", TRACT, objects),
            ("photoz_model_stratlearn", "PhotozModel", {"instrument": "camera"}, Model(model, "")),
        ):
            how = {"universe": butler.dimensions, "isCalibration": kind == "PhotozModel"}
            butler.registry.registerDatasetType(DatasetType(name, place, kind, **how))
            butler.put(data, name, place)
    config = base.EstimatePhotozTask.ConfigClass()
    config.connections.algo = config.photoz_algo.name = "stratlearn"
    config.photoz_algo.active.update(bands_to_convert=BANDS, **options)
    with SimplePipelineExecutor.prep_butler("repo", ["inputs"], "outputs") as butler:
        executor = SimplePipelineExecutor.from_task_class(
            base.EstimatePhotozTask, config, butler=butler
        )
        executor.run(register_dataset_types=True, save_versions=False)
        return butler.get("photoz_ensemble_stratlearn", TRACT)


def with_cut(model, cut):
    return model | {"schema": model["schema"] | {"target_cut": cut}}


@pytest.mark.parametrize(
    ("cut", "options"),
    [
        ("refExtendedness == 1", {}),
        (
            "isPrimary == 1",
            {"cut_columns": ["isPrimary"], "keep_cols": ["isPrimary"], "deredden": False},
        ),
    ],
)
def test_the_task_gives_what_the_estimator_gives(base, adaptive_model, objects, cut, options):
    model = with_cut(adaptive_model, cut)
    found = through_the_pipeline(base, model, objects, **options)
    dust = {} if options.get("deredden", True) else {"ebv_col": "none"}
    expected = estimate(model, objects, **NAMES, **dust)
    np.testing.assert_allclose(found.ancil["zmean"], expected.ancil["zmean"], atol=1e-6)
    assert found.ancil["objectId"].tolist() == objects["objectId"].tolist()
    assert (found.ancil["flags"][:7] & 3).tolist() == [1, 1, 1, 1, 2, 2, 0]
    np.testing.assert_array_equal(found.ancil["flags"] & 16 == 0, objects[cut.split()[0]] == 1)


def test_a_cut_on_a_column_that_is_not_read_is_named(base, paper_model, objects):
    import rubin_task

    task = rubin_task.StratLearnTask(config=rubin_task.StratLearnConfig(bands_to_convert=BANDS))
    task.init(Model(with_cut(paper_model, "isPrimary == 1"), ""))
    with pytest.raises(StratLearnError, match=r"isPrimary.*target_cut"):
        task.run(objects[task.col_names()])
