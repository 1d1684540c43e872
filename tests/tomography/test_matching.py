import numpy as np
import pytest
from scipy.special import expit

from stratlearn_z.tomography._matching import SHARED_COLUMNS, membership


def galaxies(count, rng):
    return {name: rng.random(count) for name in SHARED_COLUMNS}


@pytest.mark.parametrize("blur", [1e-6, 0.1])
def test_membership_is_the_chance_of_being_in_the_bin(blur):
    rng = np.random.default_rng(0)
    target, source = galaxies(10_000, rng), galaxies(1000, rng)

    def chance(columns):
        return expit((columns["zmode"] - 0.6) / blur) * (columns["propensity"] < 0.7)

    found = membership(
        target, source, in_bin=rng.random(10_000) < chance(target), weight=np.ones(10_000)
    )
    assert np.abs(found - chance(source)).mean() < 0.03
    assert np.mean(found[source["propensity"] > 0.75] == 0) > 0.9


@pytest.mark.parametrize("everyone", [True, False])
def test_a_bin_of_all_or_none_needs_no_fit(everyone):
    rng = np.random.default_rng(0)
    found = membership(
        galaxies(3, rng), galaxies(2, rng), in_bin=np.full(3, everyone), weight=np.ones(3)
    )
    assert found.tolist() == [everyone] * 2


def test_membership_is_the_expected_weight_over_the_bins_mean():
    rng = np.random.default_rng(0)
    target, source = galaxies(10_000, rng), galaxies(1000, rng)
    weight = 7 * target["zstd"] * rng.exponential(size=10_000)
    inside = 1.0 * (source["zmean"] < 0.5)
    for chance in (None, inside):
        found = membership(
            target, source, in_bin=target["zmean"] < 0.5, weight=weight, chance=chance
        )
        assert np.abs(found - 2 * source["zstd"] * inside).mean() < 0.1
