import pickle
from pathlib import Path

import numpy as np
import pytest
import qp

from rail.estimation.algos.stratlearn_nz import StratLearnMaskedSummarizer, StratLearnSummarizer
from stratlearn_z import StratLearnError
from stratlearn_z.stages._reading import FINGERPRINT, fingerprint
from survey import BANDS, estimate

PINNED = 364619664  # outputs that are stored with it must keep opening


def test_it_depends_on_the_model_and_not_on_its_form_or_the_options(model, target):
    Path("model.pkl").write_bytes(pickle.dumps(dict(reversed(model.items()))))
    options = {"nzbins": 51, "mag_limits": dict.fromkeys(BANDS, 30), "output_mode": "default"}
    for pz in (estimate(model, target[:3]), estimate("model.pkl", target[:3], **options)):
        assert pz.ancil[FINGERPRINT].tolist() == [fingerprint(model)] * 3


def test_a_stored_models_fingerprint_never_changes():
    stored = pickle.loads((Path(__file__).parents[1] / "data/format1_paper.pkl").read_bytes())
    assert fingerprint(stored) == PINNED
    stored["propensity"]["biases"][0][0] += 1e-9
    assert fingerprint(stored) != PINNED


@pytest.mark.parametrize("kind", [StratLearnSummarizer, StratLearnMaskedSummarizer])
def test_another_models_rows_are_refused_and_older_outputs_pass(
    kind, adaptive_model, adaptive_estimates, paper_estimates
):
    stage = kind.make_stage(model=adaptive_model, n_samples=2, chunk_size=50, output_mode="return")
    mixed = qp.concatenate([adaptive_estimates[:99], paper_estimates[99:100]])
    mixed.write_to("mixed.hdf5")
    for pz in (mixed, "mixed.hdf5"):
        with pytest.raises(
            StratLearnError, match="Row 99 of the estimates comes from another model"
        ):
            stage.summarize(pz)
    del mixed.ancil[FINGERPRINT]
    assert stage.summarize(mixed)["single_NZ"].data.ancil["n_objects"].sum() == 100


def test_from_format_3_it_covers_every_part_that_shapes_an_estimate():
    stored = pickle.loads((Path(__file__).parents[1] / "data/format2_adaptive.pkl").read_bytes())
    newer = stored | {"format_version": 3, "part_of_the_future": np.ones(2)}
    for part in ("reach", "student", "support", "grid", "part_of_the_future"):
        assert fingerprint(newer | {part: np.zeros(2)}) != fingerprint(newer)
    assert fingerprint(newer | {"forecast": {}}) == fingerprint(newer)
    assert fingerprint(stored | {"student": {}}) == fingerprint(stored)
