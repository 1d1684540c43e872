import numpy as np
import pytest

from stratlearn_z.shift import Galaxies, Placed
from stratlearn_z.shift._balance import Balance


def test_balance_is_measured_before_and_within_strata():
    rng = np.random.default_rng(0)
    source, target = rng.normal(size=(2, 20_000, 1)) + np.array([[[0]], [[1]]])
    labelled = [
        Placed(Galaxies(None, x, x), x, np.digitize(x[:, 0], [0.4, 0.6])) for x in (source, target)
    ]
    balance = Balance.measure(["r"], source=labelled[0], target=labelled[1], count=3)
    assert balance.smd[0, 0] == pytest.approx(-1, abs=0.03)
    assert balance.ks[0, 0] == pytest.approx(0.383, abs=0.015)
    assert abs(balance.smd[2, 0]) < 0.15
