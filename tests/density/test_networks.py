from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from stratlearn_z.copies._noise import BRIGHTNESS_SHIFT, NoiseModel
from stratlearn_z.density.networks._fit import fit_networks
from stratlearn_z.density.networks._gaussians import mixture_on_grid
from survey import GRID, galaxies, photometry, training

LIMITS = np.full(4, 28.0)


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


def test_the_noise_model_finds_the_surveys_depth():
    noise = NoiseModel.fit(photometry(galaxies(20_000)), LIMITS)
    expected = np.hypot(0.01, 0.2 * 10 ** (0.4 * (np.array([[21.0], [24.5]]) - 26)))
    np.testing.assert_allclose(
        noise.typical(np.repeat([[21.0], [24.5]], 4, 1)) / expected, 1, atol=0.1
    )


def test_renoising_moves_brightness_and_only_blurs_colour():
    before = photometry(galaxies(20_000))
    after = NoiseModel.fit(before, LIMITS).renoised(before, LIMITS, np.random.default_rng(0))
    change, brightness = after.magnitude - before.magnitude, before.magnitude[:, 1]
    colour_change = change[:, 1] - change[:, 2]
    assert np.std(change[brightness < 22, 1]) == pytest.approx(BRIGHTNESS_SHIFT, rel=0.05)
    assert (
        np.std(colour_change[brightness < 22])
        < 0.02
        < 0.08
        < np.nanstd(colour_change[brightness > 25])
    )


def test_a_shallow_limit_does_not_turn_ordinary_detections_into_non_detections():
    before, shallow = photometry(galaxies(5000)), np.full(4, 23.0)
    after = NoiseModel.fit(before, shallow).renoised(before, shallow, np.random.default_rng(0))
    assert np.mean(before.magnitude > 23) > 0.3
    assert after.undetected.mean() < 0.02


def test_a_folds_net_never_sees_that_folds_redshifts():
    data = training(400)
    held = data.fold == 0
    shuffled = data.redshift.copy()
    shuffled[held] = shuffled[held][::-1]
    fits = [
        fit_networks(replace(data, redshift=z), np.random.default_rng(0))
        for z in (data.redshift, shuffled)
    ]
    first, second = ([net.density(data.target) for net in fit.without_fold] for fit in fits)
    np.testing.assert_allclose(first[0], second[0], atol=1e-4)
    assert np.abs(first[1] - second[1]).max() > 1

    # The two nets of the spoiled fit disagree, so their pool leaves mass to another member.
    agreeing, disagreeing = (GRID.integral(fit.whole.density(data.target)).mean() for fit in fits)
    assert disagreeing < agreeing - 0.05
