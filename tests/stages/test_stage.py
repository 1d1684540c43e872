import pickle
from pathlib import Path

import pytest
import yaml

from pipelines import run_here, run_pipeline_here
from rail.core.stage import RailPipeline
from rail.estimation.algos.stratlearn import StratLearnInformer
from stratlearn_z import StratLearnWarning
from survey import OPTIONS, QUICK

RUN = {"output_dir": ".", "log_dir": ".", "resume": False}


@pytest.fixture(autouse=True)
def _files(source, target, _in_scratch_folder):
    source[:200].to_parquet("source.pq")
    target[:150].to_parquet("target.pq")


def save_pipeline(inputs, **options):
    pipeline = RailPipeline()
    pipeline.inform = StratLearnInformer.build(**OPTIONS, **QUICK, **options)
    pipeline.initialize({"input": "source.pq"} | inputs, RUN, None)
    pipeline.save("pipeline.yml")


def edit(path, change):
    content = yaml.safe_load(Path(path).read_text())
    change(content)
    Path(path).write_text(yaml.safe_dump(content))


def target_rows(path="model_inform.pkl"):
    return pickle.loads(Path(path).read_bytes())["target"]["catalogue_rows"]


def test_a_pipeline_builds_and_runs_with_no_target_named():
    save_pipeline({})
    edit("pipeline.yml", lambda pipeline: pipeline["inputs"].pop("target"))
    run_pipeline_here("pipeline.yml")
    assert target_rows() == 0


def test_the_target_may_be_named_in_the_stages_options_alone():
    save_pipeline({}, target="target.pq")
    run_pipeline_here("pipeline.yml")
    assert target_rows() == 150


@pytest.mark.parametrize("stale", ["None", None])
def test_the_pipelines_target_beats_none_in_a_saved_config(stale):
    save_pipeline({"target": "target.pq"})
    edit("pipeline_config.yml", lambda config: config["inform"].update(target=stale, input=stale))
    run_pipeline_here("pipeline.yml")
    assert target_rows() == 150


def test_a_target_under_an_alias_must_exist():
    with pytest.raises(ValueError, match="survey"):
        save_pipeline({}, aliases={"target": "survey"})


def test_a_target_meant_for_the_informer_is_not_where_the_degrader_writes():
    before = Path("target.pq").read_bytes()
    Path("config.yml").write_text("global: {target: target.pq, band: r}")
    stage = "rail.creation.degraders.beta_r_band.BetaRBandDegrader"
    run_here(["-m", "ceci", stage, "--input=source.pq", "--target=rest.pq", "--config=config.yml"])
    assert Path("rest.pq").exists()
    assert Path("target.pq").read_bytes() == before


def test_only_slips_are_warned_of_among_a_pipelines_options():
    save_pipeline({"target": "target.pq"}, strata_count=2)
    shared = {"n_bins": 3, "someone_elses": 1, "max_targt": 9}
    edit("pipeline_config.yml", lambda config: config.update({"global": shared}))
    with pytest.warns(StratLearnWarning, match="no option") as heard:
        run_pipeline_here("pipeline.yml")
    named = [str(w.message).split("'")[1] for w in heard if "no option" in str(w.message)]
    assert named == ["max_targt", "strata_count"]
