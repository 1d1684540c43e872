import os
import signal
import sys
from pathlib import Path

import pytest

import survey
from every_warning import EveryWarning

# ceci starts `python3` and `mpiexec` by name.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

# These take seconds each, as they start programs or fit models of their own.
SLOW = (
    *("cli/", "comparison/", "fuzzing/", "hats_catalogues/", "report/", "stages/"),
    *("test_docs", "test_layers", "base/test_threads", "tables/test_files"),
    *(f"recipes/adaptive/test_{name}" for name in ("adaptive", "deep", "distilling", "fit")),
    *("recipes/test_zero_points", "shift/zero_points/test_posterior"),
    "tomography/clustering/test_combining",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        chosen = item.callspec.params.get("model") if hasattr(item, "callspec") else None
        adaptive = "adaptive_model" in item.fixturenames or str(chosen) == "adaptive"
        if adaptive or item.path.relative_to(Path(__file__).parent).as_posix().startswith(SLOW):
            item.add_marker("slow")


def pytest_addoption(parser):
    parser.addoption("--every-warning", action="store_true", help="fail if one has no test")


def pytest_configure(config):
    # A shell's background job ignores Ctrl-C, and the tests of it would wait for ever.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if config.getoption("--every-warning"):
        config.pluginmanager.register(EveryWarning())


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    """RAIL's stages write into the working directory."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def _pair():
    return survey.shifted(5000)


@pytest.fixture
def source(_pair):
    return _pair[0].copy()


@pytest.fixture
def target(_pair):
    return _pair[1].copy()


@pytest.fixture(scope="session")
def adaptive_model(_pair):
    return survey.inform(*_pair)


@pytest.fixture(scope="session")
def paper_model(_pair):
    return survey.inform(*_pair, recipe="paper")


@pytest.fixture(scope="session")
def adaptive_estimates(adaptive_model, _pair):
    """Of the whole target. Shared, so not to be changed."""
    return survey.estimate(adaptive_model, _pair[1])


@pytest.fixture(scope="session")
def paper_estimates(paper_model, _pair):
    return survey.estimate(paper_model, _pair[1])


@pytest.fixture
def estimates(request, model):
    return request.getfixturevalue(f"{model['recipe']}_estimates")


@pytest.fixture(params=["adaptive", "paper"])
def model(request):
    return request.getfixturevalue(f"{request.param}_model")
