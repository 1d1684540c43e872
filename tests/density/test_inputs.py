"""The quick forms of the networks' inputs against their formulas."""

import numpy as np
import pytest

from stratlearn_z.catalog import MAGNITUDES_PER_E_FOLD, Photometry
from stratlearn_z.density._network_inputs import SOFTENING, DepthRange, NoiseModel, softened_colours
from stratlearn_z.shift import Features, magnitude_and_colours


@pytest.fixture
def noise():
    rng = np.random.default_rng(0)
    knots = np.sort(rng.uniform(20, 27, (3, 12)))
    knots[1, 4] = knots[1, 5]
    return NoiseModel(knots, 0.7 * (knots - 28), np.full(3, 1e-11))


@pytest.fixture
def magnitude():
    return np.random.default_rng(1).uniform(17, 30, (200, 3))


def test_the_typical_error_is_interpolated_and_level_beyond_the_knots(noise, magnitude):
    magnitude[::9, 2] = np.nan
    slow = list(map(np.interp, magnitude.T, noise.magnitudes, noise.log_errors))
    np.testing.assert_allclose(noise.log_typical(magnitude).T, slow, atol=1e-12)


def test_the_loss_of_depth_compares_errors_in_flux(noise, magnitude):
    error = np.random.default_rng(2).uniform(0.01, 1, magnitude.shape)
    flux = 10 ** (-0.4 * magnitude)
    slow = 2.5 * np.log10(flux * error / MAGNITUDES_PER_E_FOLD / noise.flux_error(flux))
    photometry = Photometry(magnitude, error, np.zeros(error.shape, bool))
    depth = DepthRange(noise=noise, largest_loss=np.ones(3))
    np.testing.assert_allclose(depth.loss(photometry), slow, atol=1e-9)


def test_colours_are_of_asinh_magnitudes_even_for_negative_fluxes(noise, magnitude):
    flux, undetected = 10 ** (-0.4 * magnitude), magnitude > 28
    flux[undetected] -= 2e-11
    photometry = Photometry(
        np.where(undetected, np.nan, magnitude),
        np.where(undetected, np.nan, 0.1),
        undetected,
        np.where(undetected, flux, np.nan),
        np.where(undetected, 1e-11, np.nan),
    )
    galaxies, b = Features.fit(photometry, 1, np.full(3, 28.0))(photometry), SOFTENING * noise.sky
    slow = -MAGNITUDES_PER_E_FOLD * (np.arcsinh(flux / (2 * b)) + np.log(b))
    np.testing.assert_allclose(
        softened_colours(galaxies, noise, 1), magnitude_and_colours(slow, 1), atol=1e-9
    )
