import numpy as np
import pytest

from stratlearn_z import StratLearnWarning
from stratlearn_z.shift._strata import Strata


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
