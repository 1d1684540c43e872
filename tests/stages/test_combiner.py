from pathlib import Path

import numpy as np
import pytest
import qp
import yaml

from clustered import inputs, write_yaw
from pipelines import run_pipeline_here
from rail.estimation.algos.stratlearn_clustering import StratLearnClusteringCombiner
from stratlearn_z import StratLearnError
from stratlearn_z.tomography import with_clustering
from survey import densities


def test_the_stage_does_what_the_function_does():
    given = inputs()
    stage = StratLearnClusteringCombiner.make_stage(bias_err=0.3, seed=2, output_mode="return")
    found, expected = stage.combine(*given), with_clustering(*given, bias_err=0.3, seed=2)
    for tag, ensemble in zip(("single_NZ", "output"), expected, strict=True):
        np.testing.assert_array_equal(densities(found[tag].data), densities(ensemble))
    assert not list(Path().iterdir())


def test_a_pipeline_reads_a_folder_of_yaws_results():
    single, samples, table = inputs()
    single.write_to("nz.hdf5")
    samples.write_to("samples.hdf5")
    write_yaw("yaw/nz_1", table.query("bin == 1"))
    pipeline = {
        "modules": "rail.estimation.algos.stratlearn_clustering",
        "stages": [{"name": "StratLearnClusteringCombiner"}],
        "inputs": {"nz": "nz.hdf5", "realisations": "samples.hdf5", "measurements": "yaw"},
        "config": "config.yml",
        "output_dir": "out",
        "log_dir": "out",
        "resume": False,
        "site": {"name": "local"},
        "launcher": {"name": "mini"},
    }
    Path("pipeline.yml").write_text(yaml.safe_dump(pipeline))
    Path("config.yml").write_text("StratLearnClusteringCombiner: {bias_err: 0.05}")
    run_pipeline_here("pipeline.yml")
    (path,) = Path("out").glob("single_NZ*")
    expected = with_clustering(single, samples, "yaw", bias_err=0.05)[0]
    np.testing.assert_allclose(densities(qp.read(str(path))), densities(expected), atol=1e-9)


@pytest.mark.parametrize(
    ("nz", "message"), [(None, "Combiner has no nz"), ("lost.hdf5", "lost.hdf5 is missing")]
)
def test_an_input_that_is_lacking_is_named(nz, message):
    with pytest.raises(StratLearnError, match=message):
        StratLearnClusteringCombiner.make_stage().combine(nz, *inputs()[1:])
