from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from stratlearn_z.density.labels._labels import Labels
from stratlearn_z.density.networks._fit import fit_networks
from stratlearn_z.density.networks._gaussians import mixture_on_grid
from survey import GRID, training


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


def test_a_folds_net_never_sees_that_folds_redshifts():
    data = training(400)
    held = data.fold == 0
    shuffled = data.redshift.copy()
    shuffled[held] = shuffled[held][::-1]
    fits = [
        fit_networks(replace(data, labels=Labels.given(z)), np.random.default_rng(0))
        for z in (data.redshift, shuffled)
    ]
    first, second = ([net.density(data.target) for net in fit.without_fold] for fit in fits)
    np.testing.assert_allclose(first[0], second[0], atol=1e-4)
    assert np.abs(first[1] - second[1]).max() > 1

    # The two nets of the spoiled fit disagree, so their pool leaves mass to another member.
    agreeing, disagreeing = (GRID.integral(fit.whole.density(data.target)).mean() for fit in fits)
    assert disagreeing < agreeing - 0.05
