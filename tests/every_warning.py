"""With --every-warning, a run fails unless `pytest.warns(match=...)` caught each warning."""

import ast
import re
import sys
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

import pytest

from stratlearn_z._errors import warn


def sites(module):
    """The lines of each call of `warn` in a module, under whatever name it has there."""
    names = {name for name, value in vars(module).items() if value is warn}
    calls = ast.walk(ast.parse(Path(module.__file__).read_text(encoding="utf-8"))) if names else ()
    return [
        range(node.lineno, node.end_lineno + 1)
        for node in calls
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) in names
    ]


class EveryWarning:
    def __init__(self):
        self.caught, self._warns = set(), pytest.warns

    @contextmanager
    def warns(self, *kinds, match=None):
        with self._warns(*kinds, match=match) as record:
            yield record
        matched = [w for w in record if match and re.search(match, str(w.message))]
        self.caught |= {(w.filename, w.lineno) for w in matched}

    def uncaught(self, modules):
        return [
            f"{module.__file__}:{lines.start}"
            for module in modules
            for lines in sites(module)
            if not any((module.__file__, line) in self.caught for line in lines)
        ]

    @pytest.hookimpl(wrapper=True)
    def pytest_runtestloop(self, session):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(pytest, "warns", self.warns)
            result = yield
        if hasattr(session.config, "workeroutput"):  # one of xdist's workers, which saw only a part
            session.config.workeroutput["caught"] = sorted(self.caught)
        elif uncaught := self.uncaught(_every_module()):
            session.shouldfail = "No test caught the warnings at " + ", ".join(uncaught)
            raise session.Failed(session.shouldfail)
        return result

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node):
        self.caught |= set(map(tuple, getattr(node, "workeroutput", {}).get("caught", ())))


def _every_module():
    root = Path(sys.modules[warn.__module__].__file__).parents[1]
    parts = (path.relative_to(root).with_suffix("").parts for path in sorted(root.rglob("*.py")))
    return [import_module(".".join(part).removesuffix(".__init__")) for part in parts]
