import numpy as np
import pytest

from stratlearn_z import StratLearnWarning
from stratlearn_z.shift import Galaxies, Placed
from stratlearn_z.shift._strata import MAGNITUDE_SLICES, Balance, Strata, colour_gap


def test_strata_are_pooled_quintiles_with_the_source_first():
    rng = np.random.default_rng(0)
    source, target = rng.normal(0.5, 1, 2000), rng.normal(0, 1, 3000)
    strata = Strata.fit(source, target, count=5)
    assert (strata.counts(source) + strata.counts(target)).tolist() == [1000] * 5
    assert strata.assign(np.array([9.0, -9.0])).tolist() == [0, 4]


def test_a_thin_stratum_merges_with_its_neighbour():
    source = np.r_[np.linspace(0.21, 1, 400), np.linspace(0, 0.1, 7)]
    with pytest.warns(StratLearnWarning, match=r"stratum 5 \(7 galaxies\) with 4"):
        strata = Strata.fit(source, np.linspace(0, 1, 100_000), count=5)
    assert len(strata) == 4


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


def test_the_colour_gap_is_what_the_magnitude_does_not_explain():
    rng = np.random.default_rng(0)
    magnitude, red = rng.permutation(np.linspace(20, 25, 1600)), rng.random(1600) < 0.3
    assert not colour_gap(0.5 * (magnitude > 22.5), magnitude).any()
    by_magnitude = (magnitude - 20) / 10
    # A smooth selection leaves only its rise within one slice of magnitude.
    assert colour_gap(by_magnitude, magnitude).max() < 0.5 / MAGNITUDE_SLICES
    found = colour_gap(by_magnitude + 0.4 * red, magnitude)
    np.testing.assert_allclose(found, 0.4 * red, atol=0.5 / MAGNITUDE_SLICES)
