import numpy as np
import pytest

from stratlearn_z.catalog import TrainingSets
from stratlearn_z.recipes._fields import _areas, contrast, cosmic_deviation, wall_weights

EDGES = np.arange(0.2, 1.5, 0.025)


def fields(count, rng, *, rows=20_000, side=1.4, walls=0.4):
    """Each with walls and voids of its own."""
    field, z = np.arange(5 * rows) % count, rng.gamma(4, 0.2, 5 * rows)
    chance = rng.lognormal(0, walls, (count, 400))[field, (z / 0.025).astype(int)]
    kept = rng.choice(len(z), rows, replace=False, p=chance / chance.sum())
    position = rng.uniform(-side / 2, side / 2, (rows, 2)) + np.c_[30 * field[kept], 0 * kept]
    return TrainingSets(None, z[kept], None, rows, 0, field=field[kept], position=position)


def roughness(sets, weight):
    counts = np.histogram(sets.redshift, EDGES, weights=weight)[0]
    return np.std(np.diff(np.log(counts)))


def test_walls_are_weighted_away_and_the_broad_shape_stays():
    sets = fields(1, np.random.default_rng(0))
    weight = wall_weights(sets)
    assert roughness(sets, weight) < 0.5 * roughness(sets, None)
    assert np.average(sets.redshift, weights=weight) == pytest.approx(
        sets.redshift.mean(), abs=0.01
    )


@pytest.mark.parametrize("rows", [1, 60])
def test_a_sparse_fields_shot_noise_is_left_alone(rows):
    weight = wall_weights(fields(1, np.random.default_rng(0), rows=rows, side=5, walls=0))
    np.testing.assert_allclose(weight, 1, atol=0.2)


def test_five_fields_have_a_fifth_of_the_variance_of_one():
    one, five = (
        cosmic_deviation(fields(n, np.random.default_rng(0)), np.arange(20_000), np.ones(20_000), 2)
        for n in (1, 5)
    )
    np.testing.assert_allclose((one / five)[2:9], np.sqrt(5), rtol=0.08)


def test_a_fields_area_is_measured_across_zero_and_near_the_pole():
    offsets = np.random.default_rng(0).uniform(-1, 1, (4000, 2))
    position = np.c_[offsets[:, 0] / np.cos(np.radians(70)) % 360, 70 + offsets[:, 1] / 2]
    assert _areas(np.zeros(4000, int), position) == pytest.approx([2], rel=0.05)


def test_the_contrast_is_the_published_one_and_falls_with_area():
    # 1.4 degrees are 61 Mpc at z = 0.7, and 0.0147 in log(1 + z) is 72.6 Mpc.
    assert contrast(np.array([0.7]), 1.96, 0.0147) == pytest.approx(0.204 * 2.0, rel=0.03)
    assert (np.diff(contrast(np.array([0.7]), np.geomspace(1, 2e4, 30), 0.1)) < 0).all()
