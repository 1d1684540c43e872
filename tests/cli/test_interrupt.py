import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from stratlearn_z.cli._console import console


def test_ctrl_c_in_a_fit_leaves_no_traceback_and_no_model(source, target):
    source.to_parquet("source.pq")
    target.to_parquet("target.pq")
    # A job in the background inherits that Ctrl-C is ignored.
    program = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from stratlearn_z.cli._main import main; main()"
    )
    command = [sys.executable, "-uc", program, "run", "source.pq", "target.pq", "--out", "out"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as job:
        next(line for line in job.stdout if "Fitting" in line)
        job.send_signal(signal.SIGINT)
        errors = job.communicate()[1]
    assert job.returncode == 130
    assert "Traceback" not in errors
    assert not Path("out").exists()


def test_ctrl_c_that_python_could_not_raise_is_sent_again():
    class Collected:
        def __del__(self):
            raise KeyboardInterrupt

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with console(), pytest.raises(KeyboardInterrupt):
        Collected()
        for _ in range(1000):
            time.sleep(0.01)
    signal.signal(signal.SIGINT, before)
