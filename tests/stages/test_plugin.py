import subprocess
import sys

import numpy as np
import pytest

import rail.stratlearn
from rail.utils.testing_utils import check_stage_params, one_algo
from survey import OPTIONS, QUICK

STAGES = rail.stratlearn.__all__


def test_rail_discovers_the_stages():
    script = "import rail.stages as s; s.import_and_attach_all(silent=True); print(*dir(s))"
    assert set(STAGES) <= set(
        subprocess.check_output([sys.executable, "-c", script], text=True).split()
    )


def test_the_options_have_types_that_rail_accepts():
    assert [check_stage_params(getattr(rail.stratlearn, name)) for name in STAGES] == [None] * 7


@pytest.mark.filterwarnings("error:.*has no option")
def test_rail_interactive_runs_the_whole_chain(target):
    import rail.interactive as ri

    algos = ri.estimation.algos
    split = ri.creation.degraders.beta_r_band.beta_r_band_degrader(
        sample=target, band="r", n_source=300
    )
    model = algos.stratlearn.stratlearn_informer(
        training_data=split["output"], target_data=split["target"], **OPTIONS, **QUICK
    )["model"]
    pz = algos.stratlearn.stratlearn_estimator(input_data=split["target"], model=model)["output"]
    nz = algos.stratlearn_nz.stratlearn_summarizer(input_data=pz, model=model, n_samples=100)
    assert nz["single_NZ"].ancil["n_objects"].sum() == len(split["target"])
    masked = algos.stratlearn_nz.stratlearn_masked_summarizer(
        input_data=pz,
        tomography_bins=nz["tomography_bins"],
        model=model,
        selected_bin=2,
        n_samples=2,
    )
    assert masked["single_NZ"].ancil["n_objects"] == nz["single_NZ"].ancil["n_objects"][2]
    measured = {"bin": [0] * 3, "z_low": [0.2, 0.4, 0.6], "z_high": [0.4, 0.6, 0.8]}
    combined = algos.stratlearn_clustering.stratlearn_clustering_combiner(
        nz=nz["single_NZ"],
        realisations=nz["output"],
        measurements=measured | {"nz": [1.0] * 3, "nz_err": [1e4] * 3},
    )
    np.testing.assert_allclose(combined["single_NZ"].mean(), nz["single_NZ"].mean(), atol=1e-3)
    scores = ri.evaluation.stratlearn.stratlearn_evaluator(data=pz, truth=split["target"])
    assert scores["summary"]["fr15_zmean_redshift"] > 90


def test_rails_own_check_of_an_estimator():
    stages, options = (
        (rail.stratlearn.StratLearnInformer, rail.stratlearn.StratLearnEstimator),
        {"model": "m.pkl"},
    )
    first, *others = one_algo("stratlearn", *stages, options, options)
    assert first.npdf == 10
    for other in others:
        np.testing.assert_array_equal(other.ancil["zmode"], first.ancil["zmode"])
