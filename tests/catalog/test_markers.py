import warnings

import numpy as np
import pytest

from stratlearn_z import StratLearnError, StratLearnWarning
from stratlearn_z.catalog._markers import Markers
from stratlearn_z.catalog._photometry import Photometry

VALUES = np.array([24.0, 99.0, 98.93, np.inf, -99.0, -9999.2, -9.999e9, -np.inf, np.nan, 37.49])


@pytest.mark.parametrize(
    ("declared", "expected"),  # m measured, d not detected, o not observed
    [
        ({}, "mdddooooom"),
        ({"nondetect_val": 37.5}, "mdddoooood"),
        ({"nondetect_val": np.nan}, "mdddoooodm"),
        ({"nondetect_val": -99.0}, "mddddoooom"),
        ({"nonobserved_val": 99.0}, "moodooooom"),
        ({"nondetect_val": np.nan, "nonobserved_val": np.inf}, "mddooooodm"),
    ],
)
def test_what_each_value_means(declared, expected):
    undetected, unobserved = Markers(**declared).classify(VALUES)
    assert "".join(np.where(undetected, "d", np.where(unobserved, "o", "m"))) == expected
    assert not (undetected & unobserved).any()


def test_one_value_cannot_mean_both():
    with pytest.raises(StratLearnError, match=r"both 37\.5"):
        Markers(37.5, 37.5)


def counts(size=5000):
    """Galaxy counts that rise steeply to a sharp limit."""
    return 26 - np.random.default_rng(0).exponential(1.2, size)


@pytest.mark.parametrize(
    ("pile", "message"),
    [
        (37.5 + np.linspace(-0.04, 0.02, 9), "9 values of u pile up at 37.5"),
        (np.full(2000, 30.0), "2000 values of u pile up at 30"),
        (np.full(1, 999.0), "at 999.*non-detections"),
    ],
)
def test_an_undeclared_marker_is_pointed_out(pile, message):
    with pytest.warns(StratLearnWarning, match=message):
        Markers().inspect(np.r_[counts(), pile][:, None], ["u"], "the source")


@pytest.mark.parametrize(
    "values", [counts(), counts().round(1), counts(3), np.r_[counts(), [99] * 9000]]
)
def test_ordinary_magnitudes_raise_no_alarm(values):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        Markers().inspect(values[:, None], ["u"], "the source")
    assert not heard


@pytest.mark.parametrize("zero_point", [8.9, 22.5, 23.9, 30.0, 31.4])
def test_fluxes_are_refused_in_any_usual_unit(zero_point):
    with pytest.raises(StratLearnError, match="fluxes"):
        Markers().inspect(10 ** (-0.4 * (counts()[:, None] - zero_point)), ["u"], "the source")


def test_useless_errors_are_dropped_and_their_magnitudes_kept():
    clean = Photometry.clean(np.full((1, 5), 22.0), np.array([[0.5, 0, -1, 99, np.inf]]), Markers())
    np.testing.assert_array_equal(clean.error, [[0.5, *[np.nan] * 4]])
    assert (clean.magnitude == 22).all()
