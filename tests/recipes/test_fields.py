import numpy as np
import pytest

from stratlearn_z import StratLearnWarning
from stratlearn_z.catalog import TrainingSets
from stratlearn_z.model import cosmic_modes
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


@pytest.mark.parametrize("field", [None, 0])
@pytest.mark.parametrize("width", [0.002, 0.005])
def test_a_cluster_is_named_and_weighted_away(field, width):
    rng = np.random.default_rng(0)
    z, cluster = rng.gamma(4, 0.2, 2400), np.arange(2400) < 800
    z[cluster] = rng.normal(0.55, width, 800)
    sets = TrainingSets(None, z, None, 2400, 0, field=field if field is None else 0 * cluster)
    with pytest.warns(StratLearnWarning, match=r"3\d% of the source.*z = 0.5[45].*cluster"):
        weight = wall_weights(sets)
    near = abs(z - 0.55) < 0.03
    assert np.average(near, weights=weight) == pytest.approx(near[~cluster].mean(), rel=0.3)


@pytest.mark.parametrize("rows", [50, 2000, 100_000])
@pytest.mark.parametrize("spread", [0.03, 0.3])
def test_a_source_with_no_fields_and_no_cluster_keeps_its_weights(rows, spread):
    z = np.random.default_rng(0).normal(0.55, spread, rows).clip(0.01)
    assert (wall_weights(TrainingSets(None, z[z > 0.01], None, rows, 0)) == 1).all()


@pytest.mark.parametrize("count", [1, 4])
def test_the_cosmic_term_is_the_real_scatter_of_many_mock_fields(count):
    """Of the mean redshift of a galaxy whose colours allow 0.8 +- 0.15, under the source's n(z)."""
    rng, rows, thickness = np.random.default_rng(0), 10_000, 0.015
    z, field = rng.uniform(0.1, 2.0, 4 * rows), np.arange(4 * rows) % count
    spread = np.sqrt(np.log1p(contrast(np.expm1(thickness * np.arange(80)), 1.0, thickness) ** 2))
    likelihood, cell = np.exp(-(((z - 0.8) / 0.15) ** 2) / 2), (np.log1p(z) / thickness).astype(int)
    means = []
    for _ in range(80):
        chance = rng.lognormal(-(spread**2) / 2, spread, (count, 80))[field, cell]
        kept = rng.choice(len(z), rows, p=chance / chance.sum())
        sets = TrainingSets(None, z[kept], None, rows, 0, field=field[kept])
        weight = wall_weights(sets)
        means.append(np.average(z[kept], weights=weight * likelihood[kept]))
    modes = cosmic_modes(cosmic_deviation(sets, np.arange(rows), weight, 2.0), z)
    quoted = np.linalg.norm(modes @ (likelihood * (z - 0.8)) / likelihood.sum())
    shot_noise = np.linalg.norm(likelihood * (z - 0.8)) / likelihood.sum() * 2
    assert np.hypot(quoted, shot_noise) == pytest.approx(np.std(means), rel=0.2)
    assert quoted > 2 * shot_noise
