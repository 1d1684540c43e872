import numpy as np
import pytest

from stratlearn_z import StratLearnWarning
from stratlearn_z.shift._selection import BetaSelection


def selection(**options):
    usual = {"alpha": 2, "beta": 2, "accepted": "source", "source_fraction": 0.5}
    return BetaSelection(**usual | {"n_source": None, "n_target": None} | options)


def test_the_chance_is_the_beta_density_over_its_peak():
    magnitude = np.array([20, 21, 22, 24, np.nan])  # Beta(2, 2) over its peak is 4 m (1 - m)
    np.testing.assert_allclose(selection().source_chance(magnitude), [0, 0.75, 1, 0, 0])
    swapped = selection(accepted="target").source_chance(magnitude)
    np.testing.assert_allclose(swapped, [1, 0.25, 0, 1, 0], atol=1e-12)


def test_too_few_rows_are_all_kept_aloud():
    with pytest.warns(StratLearnWarning, match="n_target=500, but the target has only"):
        parts = selection(n_target=500).split(np.linspace(20, 24, 100), np.random.default_rng(0))
    assert sorted(np.concatenate(parts)) == list(range(100))
