from importlib import import_module
from pathlib import Path

from every_warning import EveryWarning

SCIENCE = """from stratlearn_z._errors import warn as tell
def first(): tell("first")
def second(): tell("second")
"""


def test_only_the_warning_that_was_not_matched_is_listed_whatever_its_name(tmp_path, monkeypatch):
    Path("mock_science.py").write_text(SCIENCE)
    monkeypatch.syspath_prepend(tmp_path)
    science, plugin = import_module("mock_science"), EveryWarning()
    with plugin.warns(UserWarning, match="first"):
        science.first()
    with plugin.warns(UserWarning):
        science.second()
    assert plugin.uncaught([science]) == [f"{science.__file__}:3"]
