from dataclasses import replace

import numpy as np
import pytest

import survey
from miscalibrated import OFFSETS, SCHEMA, assert_same_colours, halves
from stratlearn_z.catalog import Markers, Photometry, Schema
from stratlearn_z.shift import HARMFUL, fit_offsets, in_bands, shifted

EXTINCTION = np.array([4.81, 3.64, 2.70, 2.06, 1.58, 1.31])
VEGA = -np.array([0.66, -0.09, 0.15, 0.37, 0.51, 0.55])


def fitted(source, target, errors=0.01, schema=SCHEMA):
    return fit_offsets(source, target, schema, np.zeros(len(schema.bands)) + errors)


@pytest.mark.parametrize(
    ("offsets", "cause"),
    [
        (OFFSETS, "Check the zero points"),
        (10 * OFFSETS, "Check the zero points"),
        (np.array([0, 0.15, 0, 0, 0, 0]), "zero point of one band"),
        (0.12 * EXTINCTION, "dust: the target is the redder"),
        (-0.2 * EXTINCTION, "dust: the source is the redder"),
        (VEGA, "Vega magnitudes in the target"),
        (-VEGA, "Vega magnitudes in the source"),
    ],
)
def test_offsets_are_recovered_and_explained(offsets, cause):
    source, target = halves()
    found = fitted(source, shifted(target, offsets))
    assert_same_colours(found.mean, offsets, 0.025)
    assert cause in found.advice
    # The error includes the shift that all bands share, which a known cause supplies.
    assert np.all(np.abs(found.mean - offsets) < 3 * np.sqrt(np.diag(found.covariance)))


def test_the_errors_have_the_size_of_the_scatter():
    both, pulls = Photometry.joined(*halves(6000)), []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        rows, offsets = rng.permutation(len(both)), rng.normal(0, 0.02, 6)
        found = fitted(both[rows[:1000]], shifted(both[rows[1000:2500]], offsets), 0.02)
        left = found.mean - offsets
        pulls.append(left @ np.linalg.solve(found.covariance, left) / 6)
    assert 0.6 < np.sqrt(np.mean(pulls)) < 1.4


@pytest.mark.parametrize(
    ("of_source", "of_target"),
    [
        ("i < 23", "i > 0"),
        ("g < 24", "i > 0"),
        ("r - i > 0.5", "i > 0"),
        ("i > 0", "r - i > 0.5"),
        ("redshift < 0.8", "i > 0"),
    ],
)
def test_a_selection_is_no_offset(of_source, of_target):
    found = fitted(*halves(2000, of_source, of_target))
    assert found.measured.all()
    assert np.abs(found.mean).max() < 0.004


@pytest.mark.parametrize("detection", [1, 5])
def test_a_shallower_target_is_no_offset(detection):
    source, target = halves(6000)
    rng, flux = np.random.default_rng(0), np.nan_to_num(10 ** (-0.4 * target.magnitude))
    sky = 0.2 * 10 ** (-0.4 * np.array([24.5, 25.5, 25.5, 25, 24.3, 23.2]))
    flux = flux + sky * rng.standard_normal(flux.shape)
    flux[flux < detection * sky] = np.nan
    error = np.hypot(np.nan_to_num(target.error), 1.086 * sky / flux)
    found = fitted(source, Photometry(-2.5 * np.log10(flux), error, np.isnan(flux)))
    assert found.measured.all()
    assert found.chance_of_none > 0.2
    assert np.abs(found.mean).max() < 0.004


@pytest.mark.parametrize("cut", ["redshift {} 0.7", "g - r {} 0.7", "r - i {} 0.5"])
def test_other_galaxies_are_not_shifted_onto_the_source(cut):
    found = fitted(*halves(2000, cut.format("<"), cut.format(">")))
    assert np.abs(found.mean).max() < 0.01


def test_a_band_of_known_zero_point_anchors_the_others():
    source, target = halves()
    found = fitted(source, shifted(target, OFFSETS), [0.03, 0.03, 0.03, 0, 0.03, 0.03])
    assert found.mean[3] == found.covariance[3, 3] == 0
    np.testing.assert_allclose(found.mean, OFFSETS, atol=0.02)


def test_bands_that_no_galaxy_has_together_are_measured_without_errors():
    source, target = (replace(own, error=np.nan * own.error) for own in halves(3000))
    gaps = np.zeros(source.magnitude.shape, bool)
    gaps[::2, 0] = gaps[1::2, 5] = True
    found = fitted(source.without(gaps), shifted(target, OFFSETS))
    assert found.measured.all()
    assert_same_colours(found.mean, OFFSETS, 0.025)


def test_64_bands_with_gaps():
    bands, rng = [f"b{number}" for number in range(64)], np.random.default_rng(0)
    schema = Schema(bands=bands, err_bands=[], ref_band="b30")
    with pytest.warns(match="fragmented"):
        magnitude = survey.galaxies(1200, bands=bands)[bands].to_numpy()
    both = Photometry.clean(magnitude, None, Markers()).without(rng.random((1200, 64)) < 0.04)
    offsets = rng.normal(0, 0.05, 64)
    found = fitted(both[::2], shifted(both[1::2], offsets), schema=schema)
    left, colours = np.diff(found.mean - offsets), np.diff(np.eye(64), axis=0)
    assert left.std() < 0.01
    assert np.all(np.abs(left) < 4 * np.sqrt(np.diag(colours @ found.covariance @ colours.T)))


@pytest.mark.parametrize("rows", [0, 1, 2, 10, 49, 60, 100, 300])
def test_few_galaxies_raise_no_alarm(rows):
    source, target = halves(1000)
    for pair in ((source[:rows], target), (source, target[:rows])):
        found = fitted(*pair)
        assert not found.warning("one", "the other", SCHEMA.bands, HARMFUL)
        assert np.abs(found.mean).max() < 0.01


def test_what_cannot_be_measured_keeps_its_prior():
    source, target = halves(500)
    two = Schema(bands=["r", "i"], err_bands=[], ref_band="i")
    for found in (
        fitted(*(in_bands(own, np.array([2, 3])) for own in (source, target)), schema=two),
        fitted(*halves(500, "i < 23", "i > 23.4")),
        fitted(source[np.arange(500) % 5], target),
    ):
        assert not (found.measured.any() or found.mean.any())
        np.testing.assert_allclose(found.covariance, 1e-4 * np.eye(len(found.mean)))


@pytest.mark.parametrize("bands", [["g", "r", "i"], survey.BANDS])
@pytest.mark.parametrize("score", ["g", "z", "g - i", "redshift", "g + 3 * redshift"])
@pytest.mark.parametrize("blur", [0, 1])
def test_a_strong_selection_along_a_smooth_locus_is_no_offset(bands, score, blur):
    frame = survey.galaxies(1500)
    value = frame.eval(score).to_numpy()
    value = value + blur * np.random.default_rng(1).normal(0, value.std() / 2, len(value))
    both = in_bands(survey.photometry(frame), np.arange(len(bands)))
    schema, chosen = Schema(bands=bands, err_bands=[], ref_band="i"), value < np.median(value)
    assert np.abs(fitted(both[chosen], both[~chosen], schema=schema).mean).max() < 0.01
