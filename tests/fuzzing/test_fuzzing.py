import os
import subprocess
import sys
from pathlib import Path


def test_a_short_run_finds_no_fault():
    """In a process of its own, since it caps the memory."""
    places = [str(Path(__file__).parents[1]), *sys.path]
    done = subprocess.run(
        [sys.executable, "-m", "fuzzing", "--inputs", "250"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(places)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    outcomes = dict(line.split()[::-1] for line in done.stdout.splitlines()[1:])
    assert min(int(outcomes["read"]), int(outcomes["refused"])) > 60
