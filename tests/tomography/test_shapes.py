import numpy as np
import pytest
from scipy.stats import norm

from stratlearn_z.tomography._shapes import Shapes
from survey import GRID


def mixed(width, outliers):
    core, far = norm.pdf(GRID.nodes, 0.6, width), norm.pdf(GRID.nodes, 1.5, 0.15)
    return GRID.closed(((1 - outliers) * core + outliers * far)[None])[0]


@pytest.mark.parametrize("seed", range(5))
def test_a_shift_moves_the_mean_by_as_much(seed):
    rng = np.random.default_rng(seed)
    shapes, by = Shapes.around(GRID, mixed(rng.uniform(0.02, 0.2), 0.01)), rng.normal(0, 0.005)
    both = np.vstack([shapes.density, shapes.changed(shapes.shift(by)[None], 1e-5)])
    np.testing.assert_allclose(GRID.integral(both), 1)
    assert np.diff(GRID.moments(both)[0]) == pytest.approx(by, abs=1e-4)


def test_anothers_moments_bring_its_width_and_its_outliers():
    shapes, truth = Shapes.around(GRID, mixed(0.08, 0.01)), mixed(0.1, 0.03)
    change = truth @ shapes.hats(GRID.nodes) * GRID.step - shapes.moments
    found = shapes.changed(change[None], 1e-6)
    np.testing.assert_allclose(GRID.moments(found), GRID.moments(truth[None]), atol=0.004)
    assert 1 - GRID.cdf(found)[0, 110] == pytest.approx(0.03, abs=0.004)


def test_an_impossible_change_still_gives_a_density():
    shapes = Shapes.around(GRID, mixed(0.05, 0))
    found = shapes.changed(shapes.shift(5.0)[None], 1e-5)
    assert found.min() >= 0
    assert GRID.integral(found) == pytest.approx(1)
