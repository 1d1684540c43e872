import numpy as np
import pytest

from stratlearn_z.catalog._markers import Markers
from stratlearn_z.catalog._photometry import Photometry
from stratlearn_z.copies import Variation
from stratlearn_z.copies._depth import Depth, fit_noise
from stratlearn_z.copies._observing import observed, within_cuts
from stratlearn_z.shift import Features
from survey import galaxies, photometry

VARIED = Variation(brightness=0.4, extra_noise=0.5, error_jitter=0.25)
LIMITS = np.full(4, 28.0)
TRUE = 10 ** (-0.4 * np.random.default_rng(0).uniform(21, 26, (8000, 1))) * np.ones(4)


def rng(seed=0):
    return np.random.default_rng(seed)


def depth_of(source, target, limits=LIMITS):
    return Depth.fit(
        source=source, target=target, features=Features.fit(source, 2, limits), rng=rng()
    )


def surveyed(depth, seed, cut=2):
    """TRUE, in a survey with this 5-sigma depth that lists detections above `cut` sigma."""
    error = 10 ** (-0.4 * np.reshape(depth, (-1, 1))) / 5 * np.ones(TRUE.shape)
    flux = TRUE + error * rng(seed).standard_normal(TRUE.shape)
    magnitude = np.where(flux > cut * error, -2.5 * np.log10(np.abs(flux)), 99)
    return Photometry.clean(magnitude, 1.0857 * error / flux, Markers())


def scatter(seen):
    """Of the fluxes about the truth, for galaxies that every survey here detects."""
    return np.nanstd((10 ** (-0.4 * seen.magnitude) - TRUE)[TRUE[:, 0] > 10 ** (-0.4 * 23)])


def test_the_noise_model_finds_the_surveys_depth():
    noise = fit_noise(photometry(galaxies(20_000)), LIMITS)
    expected = np.hypot(0.01, 0.2 * 10 ** (0.4 * (np.array([[21.0], [24.5]]) - 26)))
    np.testing.assert_allclose(
        noise.typical(np.repeat([[21.0], [24.5]], 4, 1)) / expected, 1, atol=0.1
    )


def test_renoising_moves_brightness_and_only_blurs_colour():
    before = photometry(galaxies(20_000))
    after = observed(depth_of(before, before), before, rng(), VARIED)
    change, brightness = after.magnitude - before.magnitude, before.magnitude[:, 1]
    colour_change = change[:, 1] - change[:, 2]
    assert np.std(change[brightness < 22, 1]) == pytest.approx(VARIED.brightness, rel=0.05)
    assert (
        np.std(colour_change[brightness < 22])
        < 0.02
        < 0.08
        < np.nanstd(colour_change[brightness > 25])
    )


def test_a_shallow_limit_does_not_turn_ordinary_detections_into_non_detections():
    before, shallow = photometry(galaxies(5000)), np.full(4, 23.0)
    after = observed(depth_of(before, before, shallow), before, rng(), VARIED)
    assert np.mean(before.magnitude > 23) > 0.3
    assert after.undetected.mean() < 0.02


DEPTHS = {"one": np.full(8000, 28.0), "two": np.resize([28.0, 25.5], 8000)}


@pytest.mark.parametrize("source_depth", DEPTHS)
@pytest.mark.parametrize("target_depth", [24.5, rng().uniform(24, 25.3, 8000)])
def test_the_view_has_the_targets_noise_and_non_detections(source_depth, target_depth):
    source, target = surveyed(DEPTHS[source_depth], 1), surveyed(target_depth, 2)
    depth = depth_of(source, target)
    view = observed(depth, source, rng())
    assert depth.shallower.all()
    assert scatter(view) == pytest.approx(scatter(target), rel=0.15)
    assert view.undetected.mean() == pytest.approx(target.undetected.mean(), abs=0.02)
    levels = [0.1, 0.5, 0.9]
    np.testing.assert_allclose(
        np.nanquantile(view.error, levels), np.nanquantile(target.error, levels), rtol=0.15
    )


def test_one_survey_cut_in_two_is_not_observed_again():
    both = surveyed(rng().uniform(25, 27, 8000), 1)
    bright = TRUE[:, 0] * rng().lognormal(0, 1, 8000) > np.median(TRUE)
    assert not depth_of(both[bright], both[~bright]).shallower.any()


def test_a_noisier_source_keeps_its_noise_and_says_so():
    source, target = surveyed(25, 1), surveyed(28, 2)
    view = observed(depth_of(source, target), source, rng())
    assert scatter(view) == pytest.approx(scatter(source), rel=0.02)
    assert np.nanmedian(view.error / source.error) == pytest.approx(1, abs=0.1)


def test_the_view_gets_the_targets_cuts():
    view = surveyed(25, 1)
    target = view[(view.magnitude[:, 2] < 24) & ~view.undetected[:, 0]]
    kept = within_cuts(view, target, 2)
    assert len(target) <= kept.sum() < 1.05 * len(target)
    assert view.magnitude[kept, 2].max() < 24.11


def test_a_stray_row_does_not_hide_the_targets_cuts():
    view = surveyed(25, 1)
    target = view[(view.magnitude[:, 2] < 24) & ~view.undetected[:, 0]]
    stray = target[[0]]
    stray.magnitude[0, [0, 2]], stray.undetected[0, 0] = (np.nan, 29), True
    assert len(target) <= within_cuts(view, target.joined(stray), 2).sum() < 1.05 * len(target)


def test_copies_for_a_catalogue_of_fluxes_keep_negative_ones():
    error = np.full(TRUE.shape, 10 ** (-0.4 * 24) / 5)
    flux = TRUE + error * rng(1).standard_normal(TRUE.shape)
    target, source = Photometry.from_fluxes(flux, error, Markers(), np.zeros(4)), surveyed(29, 2)
    view = observed(depth_of(source, target), source, rng())
    assert np.mean(view.undetected_flux < 0) == pytest.approx(np.mean(flux < 0), rel=0.25)


def test_copies_lose_bands_but_never_all():
    before = photometry(galaxies(4000))
    lost = observed(depth_of(before, before), before, rng(), Variation(gapped_share=0.5)).unobserved
    assert lost.any(axis=1).mean() == pytest.approx(0.5, abs=0.03)
    assert not lost.all(axis=1).any()


def test_exact_fluxes_get_the_whole_of_the_targets_noise():
    target = surveyed(25, 1)
    copies = observed(depth_of(target, target), target, rng(), exact=TRUE)
    assert scatter(copies) == pytest.approx(scatter(target), rel=0.1)
