import numpy as np
import pytest
from scipy.optimize import brentq

from stratlearn_z.density._cde import as_density, without_bumps
from stratlearn_z.density._grid import Grid
from survey import GRID


def test_excess_mass_is_lowered_and_a_lack_is_rescaled():
    wave = np.sin(7 * GRID.nodes) + 0.1
    level = brentq(lambda c: np.trapezoid(np.maximum(4 * wave - c, 0), GRID.nodes) - 1, 0, 5)
    lowered, rescaled = as_density(GRID, np.array([4 * wave, wave / 4]))
    np.testing.assert_allclose(lowered, np.maximum(4 * wave - level, 0), atol=1e-9)
    np.testing.assert_allclose(rescaled, wave.clip(0) / np.trapezoid(wave.clip(0), GRID.nodes))


@pytest.mark.parametrize(
    ("delta", "kept"), [(0.05, [0.1, 0.3, 0.6]), (0.2, [0, 1 / 3, 2 / 3]), (0.9, [0, 0, 1])]
)
def test_small_bumps_go_and_the_largest_stays(delta, kept):
    density = np.array([[0, 0.1, 0, 0.3, 0, 0.6, 0]])
    np.testing.assert_allclose(without_bumps(Grid(0, 6, 7), density, delta)[0, 1::2], kept)
