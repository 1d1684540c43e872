import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from survey import QUICK

EXAMPLE = Path(__file__).parents[3] / "examples/clustering.py"
# yet_another_wizz starts MPI when it is imported, so this runs in a process of its own.
CHECKS = """
held = {j: yaw.RedshiftData.from_files(folder / f"nz_{j}") for j in range(N_BINS)}
again = with_clustering(nz["single_NZ"], nz["output"], held)[0].ancil
np.savez("found.npz", **table, again=again["zmean"], used=after["clustering_used"])
"""


@pytest.mark.slow
def test_real_pair_counts_sharpen_a_crude_nz():
    text = EXAMPLE.read_text().replace('name="inform"', f'name="inform", **{QUICK}')
    subprocess.run([sys.executable, "-c", text + CHECKS], check=True)
    found = np.load("found.npz")
    assert found["used"].all()
    assert (found["after_err"] < found["before_err"]).all()
    assert (abs(found["after"] - found["true"]) < 3 * found["after_err"]).all()
    np.testing.assert_allclose(found["again"], found["after"], atol=1e-4)
