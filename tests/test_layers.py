import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from platformdirs import user_cache_dir

import stratlearn_z
from stratlearn_z.base._threads import thread_count

ABOVE_THE_SCIENCE = ("stages", "comparison", "report", "hats", "cli")


def loaded_by(code):
    script = f"{code}\nimport sys; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_the_science_imports_nothing_of_rail():
    root = Path(stratlearn_z.__file__).parent
    parts = [path.relative_to(root).with_suffix("").parts for path in root.rglob("*.py")]
    science = [".".join(part) for part in parts if part[0] not in ABOVE_THE_SCIENCE]
    loaded = loaded_by("\n".join(f"import stratlearn_z.{name}" for name in science))
    assert "sklearn" in loaded
    assert not loaded & {"rail", "ceci", "qp"}


def test_estimating_needs_neither_jax_nor_the_code_that_fits(adaptive_model, target):
    Path("model.pkl").write_bytes(pickle.dumps(adaptive_model))
    target[:5].to_parquet("target.pq")
    code = "from rail.stratlearn import StratLearnEstimator as E"
    loaded = loaded_by(f"{code}; E.make_stage(model='model.pkl').estimate('target.pq')")
    assert "stratlearn_z.model" in loaded
    assert not loaded & {"jax", "stratlearn_z.copies", "stratlearn_z.recipes"}


def test_the_trainer_starts_the_cpu_alone(monkeypatch):
    monkeypatch.delenv("JAX_PLATFORMS", raising=False)
    loaded_by(
        "import jax, stratlearn_z.recipes.adaptive._trainer\n"
        "assert jax.config.values['jax_platforms'] == 'cpu'"
    )


@pytest.mark.parametrize("own", [False, True])
def test_compiled_training_is_kept_in_the_users_cache_or_where_they_say(monkeypatch, own):
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
    if own:
        monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", "mine")
    expected = "mine" if own else user_cache_dir("stratlearn-z")
    loaded_by(
        "import jax, stratlearn_z.recipes.adaptive._trainer\n"
        f"assert jax.config.values['jax_compilation_cache_dir'] == {expected!r}"
    )


def test_help_imports_nothing_heavy():
    code = "from stratlearn_z.cli._main import main; main(['run', '-h'], standalone_mode=False)"
    assert not loaded_by(code) & {"numpy", "rail"}


@pytest.mark.parametrize(
    ("setting", "sharing", "expected"),
    [("", 1, 8), ("3", 1, 3), ("", 4, 2), ("8", 4, 2), ("x", 16, 1)],
)
def test_threads_follow_the_environment_and_share_the_cores(
    monkeypatch, setting, sharing, expected
):
    monkeypatch.setattr("stratlearn_z.base._threads.visible_cores", lambda: 8)
    monkeypatch.setenv("OMP_NUM_THREADS", setting)
    assert thread_count(sharing) == expected
