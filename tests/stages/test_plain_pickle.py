import collections
import io
import os
import pickle
from pathlib import Path

import numpy as np
import pytest

from rail.core.data import ModelHandle
from rail.core.model import Model
from rail.interfaces import PZFactory
from rail.stratlearn import StratLearnEstimator, StratLearnMaskedSummarizer, StratLearnSummarizer
from stratlearn_z import StratLearnError
from stratlearn_z.stages._reading import ForeignObject, plain_data
from survey import estimate

CUBE = np.arange(24.0).reshape(2, 3, 4)
PLAIN = {
    "arrays": [
        CUBE,
        CUBE.T,
        CUBE.transpose(1, 0, 2),
        CUBE[:, ::2],
        CUBE.astype(">f4"),
        CUBE[:0] > 3,
    ],
    "others": [np.array(["a", "bc"]), np.float32(1.5), np.int64(2), None, (1, 2.0, "z", True)],
}


class MakesAFolder:
    def __reduce__(self):
        return os.mkdir, ("made",)


@pytest.mark.parametrize("protocol", range(2, pickle.HIGHEST_PROTOCOL + 1))
@pytest.mark.parametrize("stored", [PLAIN, Model(PLAIN, "StratLearnInformer")])
def test_plain_data_come_back_as_they_were(stored, protocol):
    found = plain_data(io.BytesIO(pickle.dumps(stored, protocol)))
    np.testing.assert_equal(found, PLAIN)
    assert all(array.flags.writeable for array in found["arrays"])


def test_a_model_that_numpy_1_wrote_opens():
    raw = pickle.dumps(CUBE, 3).replace(b"numpy._core", b"numpy.core")
    np.testing.assert_array_equal(plain_data(io.BytesIO(raw)), CUBE)


@pytest.mark.parametrize("path", sorted(Path(__file__).parents[1].glob("data/*.pkl")))
def test_every_released_model_opens_whole(path):
    raw = path.read_bytes()
    np.testing.assert_equal(plain_data(io.BytesIO(raw)), pickle.loads(raw))


@pytest.mark.parametrize(
    "value", [collections.Counter(), np.array([None]), np.load, np.zeros(1, "f,f")]
)
def test_anything_else_is_refused(value):
    with pytest.raises(ForeignObject):
        plain_data(io.BytesIO(pickle.dumps({"extra": value})))


@pytest.mark.parametrize("as_handle", [False, True])
def test_no_stage_calls_what_a_model_names(paper_estimates, target, as_handle):
    Path("bad.pkl").write_bytes(pickle.dumps({"kind": "stratlearn-z", "extra": MakesAFolder()}))
    model = ModelHandle("model", path="bad.pkl") if as_handle else "bad.pkl"
    hosted = PZFactory.build_stage_instance("task", StratLearnEstimator, model)
    for call in (
        lambda: estimate(model, target),
        lambda: PZFactory.estimate_single_pz(hosted, target, len(target)),
        lambda: StratLearnSummarizer.make_stage(model=model).summarize(paper_estimates),
        lambda: StratLearnMaskedSummarizer.make_stage(model=model).summarize(paper_estimates),
    ):
        with pytest.raises(StratLearnError, match=r"asks for \w+.mkdir.*Nothing in it was run"):
            call()
    assert not Path("made").exists()


def test_a_host_can_open_a_model_by_its_path(paper_model, paper_estimates, target):
    Model(paper_model, "StratLearnInformer").write("model.pkl")
    hosted = PZFactory.build_stage_instance("task", StratLearnEstimator, "model.pkl")
    found = PZFactory.estimate_single_pz(hosted, target[:5], 5)
    np.testing.assert_allclose(found.ancil["zmean"], paper_estimates.ancil["zmean"][:5], atol=1e-5)
