import numpy as np
import pytest
from scipy.stats import norm

from stratlearn_z.density._networks import mixture_on_grid
from survey import GRID


def test_looked_up_mixtures_match_computed_ones():
    rng = np.random.default_rng(0)
    shares = rng.dirichlet(np.ones(3), 500)
    means, widths = rng.uniform(0, 2, (500, 3)), 10 ** rng.uniform(-1.9, 0, (500, 3))
    curves = norm.pdf(GRID.nodes, means[..., None], widths[..., None])
    slow = np.einsum("nk,nkg->ng", shares / np.trapezoid(curves, GRID.nodes), curves)
    fast = mixture_on_grid(GRID, shares, means, widths)
    np.testing.assert_allclose(GRID.integral(fast), 1, atol=1e-5)
    np.testing.assert_allclose(GRID.cdf(fast), GRID.cdf(slow), atol=0.015)


def test_a_gaussian_narrower_than_a_cell_keeps_its_share():
    density = mixture_on_grid(GRID, *np.array([[[0.3, 0.7]], [[0.505, 1.5]], [[1e-5, 0.05]]]))
    assert GRID.cdf(density)[0, 100] == pytest.approx(0.3, abs=1e-4)
