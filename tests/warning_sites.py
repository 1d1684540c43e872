"""A plugin that fails a whole run in which no `pytest.warns(match=...)` caught some `warn(...)`."""

import ast
import re
from contextlib import contextmanager
from pathlib import Path

import pytest

import stratlearn_z

SOURCE = Path(stratlearn_z.__file__).resolve().parents[1]


def untested(root, caught):
    """Each call of `warn` under `root` that spans none of the (path, line) pairs in `caught`."""
    return [
        f"{path.relative_to(root)}:{node.lineno}"
        for path in sorted(root.rglob("*.py"))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "warn"
        if not any((path, line) in caught for line in range(node.lineno, node.end_lineno + 1))
    ]


class WarningSites:
    def __init__(self):
        self.caught, self._warns = set(), pytest.warns

    def pytest_sessionstart(self):
        pytest.warns = self._noting_warns

    @contextmanager
    def _noting_warns(self, *kinds, match=None):
        with self._warns(*kinds, match=match) as record:
            yield record
        matched = [w for w in record if match and re.search(match, str(w.message))]
        self.caught |= {(Path(w.filename).resolve(), w.lineno) for w in matched}

    def pytest_sessionfinish(self, session):
        pytest.warns, config = self._warns, session.config
        reporter = config.pluginmanager.get_plugin("terminalreporter")
        whole = config.args_source != pytest.Config.ArgsSource.ARGS and reporter
        if not whole or session.exitstatus or "deselected" in reporter.stats:
            return
        if len(reporter.stats.get("passed", ())) and (sites := untested(SOURCE, self.caught)):
            reporter.write_line("\nNo test caught the warnings at:\n  " + "\n  ".join(sites))
            # A skipped test may be the one, unless it only needed a peer.
            if all("test_peers" in skip.nodeid for skip in reporter.stats.get("skipped", ())):
                session.exitstatus = pytest.ExitCode.TESTS_FAILED
