from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from stratlearn_z.recipes._settings import RESERVED, assign_folds
from stratlearn_z.recipes.adaptive._training import Labels
from stratlearn_z.recipes.adaptive._wrong_labels import LEVELS, find_mistakes
from survey import GRID

COUNT = 6000


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def galaxies(rng):
    """Each one's density, as a centre and a width, and its true redshift."""
    centre, width = rng.uniform(0.4, 1.2, COUNT), rng.uniform(0.01, 0.05, COUNT)
    return centre, width, rng.normal(centre, width)


def judge(labels, centre, width, rng):
    quantiles = norm.ppf(LEVELS, centre[:, None], width[:, None])
    share, suspected, acted_on = find_mistakes(labels, quantiles, 0.015)
    density = norm.pdf(GRID.nodes, centre[:, None], width[:, None])
    return share, acted_on, *suspected.drawn(GRID, density, rng)


@pytest.mark.parametrize(
    "mistake", [lambda z, rng: 1.3 * (1 + z) - 1, lambda z, rng: rng.uniform(0, 2, len(z))]
)
def test_wrong_labels_of_any_kind_are_counted_and_found(galaxies, rng, mistake):
    centre, width, z = galaxies
    wrong = rng.random(COUNT) < 0.06
    labels = Labels.given(np.where(wrong, mistake(z, rng), z))
    share, acted_on, drawn, chance = judge(labels, centre, width, rng)
    assert share == pytest.approx(0.06, abs=0.015)
    assert acted_on.wrong.any()
    assert np.mean(chance[wrong] > 0.5) > 0.85
    assert np.mean(chance[~wrong] > 0.5) < 0.005
    assert np.std((drawn - centre) / width) == pytest.approx(1, abs=0.06)


def test_a_second_mode_of_some_colours_is_no_mistake(galaxies, rng):
    centre, width, z = galaxies
    z = z + 0.7 * (width > 0.04) * (rng.random(COUNT) < 0.2)
    share, _, drawn, _ = judge(Labels.given(z), centre, width, rng)
    assert share < 0.002
    np.testing.assert_array_equal(drawn, z)


def test_a_label_beyond_the_grid_is_kept(rng):
    labels = replace(Labels.given(np.array([1.9, 2.5])), wrong=np.full(2, 0.01))
    drawn, chance = labels.drawn(GRID, np.tile(norm.pdf(GRID.nodes, 1, 0.05), (2, 1)), rng)
    assert chance == pytest.approx([1, 0])
    assert drawn == pytest.approx([1, 2.5], abs=0.2)


def test_draws_undo_label_noise_and_its_hidden_tail(galaxies, rng):
    centre, width, z = galaxies
    noise = np.where(
        rng.random(COUNT) < 0.15, rng.normal(-0.1, 0.25, COUNT), rng.normal(0, 0.04, COUNT)
    )
    labels = Labels.given(np.abs(z + noise), error=np.full(COUNT, 0.04))
    share, _, drawn, _ = judge(labels, centre, width, rng)
    assert share == pytest.approx(0.15, abs=0.04)
    assert np.std((drawn - centre) / width) == pytest.approx(1, abs=0.06)
    assert np.corrcoef(drawn - centre, z - centre)[0, 1] > 0.2  # the labels still count


def test_a_galaxys_rows_share_a_fold_and_some_are_reserved(rng):
    galaxy = 7 * (np.arange(6000) % 2000)
    fold = assign_folds(rng.random((6000, 3)), 5, rng, galaxy=galaxy, reserve=True)
    assert (fold.reshape(3, -1) == fold[:2000]).all()
    assert np.mean(fold == RESERVED) == pytest.approx(0.05)
