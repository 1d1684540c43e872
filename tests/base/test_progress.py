import logging
import sys

import pytest

from stratlearn_z.base._progress import progress


@pytest.mark.parametrize("terminal", [True, False])
def test_a_bar_on_a_terminal_and_log_lines_elsewhere(terminal, monkeypatch, capsys, caplog):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with caplog.at_level(logging.INFO, "stratlearn_z"), progress(3000, "Estimating") as advance:
        advance(1000)
        advance(2000)
    assert ("galaxies/s" in capsys.readouterr().err) == terminal
    assert ("3,000 of 3,000 galaxies" in caplog.text) != terminal
