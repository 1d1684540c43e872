from dataclasses import replace

import numpy as np
import pytest

import survey
from stratlearn_z.model.student._inputs import StudentInputs
from stratlearn_z.model.student._jitter import SHARE_WITH_GAPS, jittered
from stratlearn_z.shift._features import Features

LIMITS = np.full(4, 26.0)


@pytest.fixture(scope="module")
def fluxes():
    """As from a catalogue of fluxes; g is undetected in every other galaxy."""
    frame = survey.galaxies(2000)
    frame.loc[::2, "g"] = 99.0
    photometry = survey.photometry(frame)
    faint = np.where(photometry.undetected, 1e-11, np.nan)
    return replace(photometry, faint_flux=faint, faint_error=2 * faint)


@pytest.mark.parametrize(
    "change",
    [
        lambda own: replace(own, magnitude=own.magnitude + 0.1),
        lambda own: replace(own, error=own.error * 1.2),
        lambda own: replace(own, faint_flux=-own.faint_flux),
        lambda own: own.without(own.undetected),
    ],
    ids=["magnitudes", "errors", "faint fluxes", "unobserved bands"],
)
def test_the_student_sees_all_that_a_catalogue_says(fluxes, change):
    features = Features.fit(fluxes, 2, LIMITS)
    inputs, galaxies = StudentInputs.fit(features(fluxes), 1), fluxes[:40:2]
    before, after = (
        inputs(features(own), np.zeros(20, int)) for own in (galaxies, change(galaxies))
    )
    assert (np.abs(after - before).max(axis=0) > 0.01).all()


def test_errors_that_no_lesson_had_are_not_read(fluxes):
    bare = replace(fluxes, error=fluxes.error * np.nan)
    features, stratum = Features.fit(bare, 2, LIMITS), np.zeros(len(bare), int)
    inputs = StudentInputs.fit(features(bare), 1)
    assert np.isfinite(inputs(features(bare), stratum)).all()
    np.testing.assert_array_equal(
        inputs(features(fluxes), stratum), inputs(features(bare), stratum)
    )


def test_copies_lose_bands_and_keep_the_flux_of_a_new_non_detection(fluxes):
    copies = jittered(fluxes, LIMITS, np.array([0, 1, 0, 1], bool), np.random.default_rng(0))
    assert copies.unobserved.any(axis=0).tolist() == [False, True, False, True]
    assert copies.unobserved.any(axis=1).mean() == pytest.approx(SHARE_WITH_GAPS, abs=0.04)
    lost = copies.undetected & ~fluxes.undetected
    assert lost.any()
    assert (copies.faint_flux[lost] < 10 ** (-0.4 * LIMITS[0])).all()
    np.testing.assert_array_equal(np.isfinite(copies.faint_flux), copies.undetected)
