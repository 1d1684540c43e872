from dataclasses import replace

import numpy as np
import pytest
from astropy.table import Table

from catalog.reading import (
    SCHEMA,
    as_fluxes,
    as_rubin,
    assert_same_photometry,
    chosen,
    cleaned,
    read,
    remembered,
    renamed,
    silence,
)
from stratlearn_z import StratLearnError, StratLearnWarning
from stratlearn_z.catalog._markers import Markers
from stratlearn_z.catalog._photometry import Photometry
from stratlearn_z.catalog._surveys import unit_zero_point
from survey import BANDS, ERRORS, photometry


def with_unit(frame, unit, error_unit=None):
    units = dict.fromkeys(BANDS, unit) | dict.fromkeys(ERRORS, error_unit or unit)
    return Table.from_pandas(frame, units=units)


def as_legacy(frame):
    frame = as_fluxes(frame, 22.5)
    frame[ERRORS] **= -2
    return renamed(frame, "FLUX_{1}", "FLUX_IVAR_{1}")


@pytest.mark.parametrize(
    ("publish", "given"),
    [
        (lambda f: as_rubin(f, np.linspace(0, 0.2, len(f))), {}),
        (as_legacy, {}),
        (lambda f: with_unit(as_fluxes(f, 23.9), "uJy"), {}),
        (lambda f: renamed(as_fluxes(f, 30), "flux_{0}", "fluxerr_{0}"), {"flux_zero_point": 30}),
        (lambda f: renamed(as_fluxes(f, 30), "mag_{0}", "mag_err_{0}"), {"flux_zero_point": 30}),
        (
            lambda f: renamed(
                as_fluxes(f, 23.9),
                "flux_{0}_ext_decam_2fwhm_aper",
                "fluxerr_{0}_ext_decam_2fwhm_aper",
            ),
            {},
        ),
    ],
)
def test_published_fluxes_give_the_magnitudes_at_the_fit_and_later(source, target, publish, given):
    tables = publish(source), publish(target)
    schema = chosen(*tables, **given)
    with silence():
        sets = read(*tables, schema)
    assert_same_photometry(sets.source, photometry(source))
    assert_same_photometry(sets.target, photometry(target))
    later = cleaned(tables[1][:1], remembered(*tables, schema))
    assert_same_photometry(later, photometry(target[:1]))


def test_one_catalogue_may_hold_magnitudes_and_the_other_fluxes(source, target):
    fluxes = renamed(as_fluxes(target, 30), "flux_{0}", "fluxerr_{0}")
    sets = read(source, fluxes, chosen(source, fluxes, flux_zero_point=30.0))
    assert_same_photometry(sets.source, photometry(source))
    assert_same_photometry(sets.target, photometry(target))


@pytest.mark.parametrize(
    ("unit", "zero_point"),
    [
        ("nJy", 31.4), ("nanojansky", 31.4), ("µJy", 23.9), ("microJy", 23.9), ("mJy", 16.4),
        ("Jy", 8.9), ("nanomaggies", 22.5), ("nmgy", 22.5), ("maggy", 0.0), ("3.631e-6 Jy", 22.5),
        ("erg / (s cm2 Hz)", -48.6), ("mag", None), ("mag(AB)", None), ("count", None),
        ("erg / (s cm2 Angstrom)", None), ("1/nanomaggy^2", None), ("---", None), (None, None),
    ],
)  # fmt: skip
def test_a_units_zero_point(unit, zero_point):
    assert unit_zero_point(unit) == pytest.approx(zero_point, abs=1e-3)


def test_a_later_catalogue_has_the_fits_zero_point_unless_it_declares_another(source, target):
    schema = remembered(as_fluxes(source, 30), None, replace(SCHEMA, flux_zero_point=30.0))
    assert_same_photometry(cleaned(as_fluxes(target, 30), schema), photometry(target))
    declared = with_unit(as_fluxes(target, 31.4), "nJy")
    assert_same_photometry(cleaned(declared, schema), photometry(target))
    schema = remembered(with_unit(as_fluxes(source, 31.4), "nJy"), None, SCHEMA)
    assert_same_photometry(cleaned(as_fluxes(target, 31.4), schema), photometry(target))
    with pytest.raises(StratLearnError, match="look like magnitudes, but the model"):
        read(source, None, schema)


def test_errors_in_another_unit_are_converted(source):
    frame = as_fluxes(source, 23.9)
    frame[ERRORS] *= 1000
    assert_same_photometry(cleaned(with_unit(frame, "uJy", "nJy"), SCHEMA), photometry(source))


def test_a_given_zero_point_overrules_a_unit_aloud(source):
    with pytest.warns(StratLearnWarning, match=r"unit nJy, whose zero point is 31\.40"):
        sets = read(with_unit(as_fluxes(source, 30), "nJy"), flux_zero_point=30.0)
    assert_same_photometry(sets.source, photometry(source))


def test_an_unknown_zero_point_is_asked_for(source):
    fluxes = renamed(as_fluxes(source, 30), "FLUX_{1}", "FLUX_ERR_{1}")
    with pytest.raises(StratLearnError, match="set flux_zero_point"):
        read(fluxes, None, chosen(fluxes, fluxes))


def test_fluxes_that_were_converted_in_place_are_magnitudes(source):
    table = renamed(source, "{0}_cModelFlux", "{0}_cModelFluxErr")
    assert_same_photometry(read(table, None, chosen(table, table)).source, photometry(source))


@pytest.mark.parametrize(
    ("flux", "error", "meaning"),  # m measured, f faint, d not detected, o not observed
    [
        (100, 10, "m"), (100, np.nan, "m"), (99, 10, "m"), (5, 10, "m"), (0.1, 10, "f"),
        (0, 10, "f"),
        (-20, 10, "f"), (99, 99, "d"), (np.nan, 10, "o"), (-99, 10, "o"), (-9999, 10, "o"),
        (0, 0, "o"), (0, np.inf, "o"), (7, np.inf, "o"), (1e20, 1e20, "o"), (-5, -1, "o"),
    ],
)  # fmt: skip
def test_what_each_flux_means(flux, error, meaning):
    arrays = np.array([[flux]], float), np.array([[error]], float)
    clean = Photometry.from_fluxes(*arrays, Markers(), np.array([25.0]))
    assert clean.undetected.item() == (meaning in "fd")
    assert clean.unobserved.item() == (meaning == "o")
    assert clean.undetected_flux.item() == pytest.approx(
        1e-10 * flux if meaning == "f" else 0, rel=1e-6, abs=0
    )
    if meaning == "m":
        assert clean.magnitude.item() == pytest.approx(25 - 2.5 * np.log10(flux))


def test_faint_fluxes_follow_their_galaxies(source):
    flux = np.array([[50.0, -2, 50, 50], [50, 50, 0.01, 50]])
    faint = Photometry.from_fluxes(flux, np.ones((2, 4)), Markers(), np.full(4, 25.0))
    both = photometry(source[:1]).joined(faint)[::-1].without(np.arange(4) == 2)
    np.testing.assert_allclose(both.undetected_flux * 1e10, [[0] * 4, [0, -2, 0, 0], [0] * 4], 1e-6)
    assert both.faint_error[1, 1] == pytest.approx(1e-10, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("marker", "options", "reading"),
    [
        (-99.9, {"nonobserved_val": -99.9}, "unobserved"),
        (99.99, {"nondetect_val": 99.99}, "undetected"),
        (-9.999e9, {}, "unobserved"),
    ],
)
def test_markers_among_fluxes_in_single_precision(source, marker, options, reading):
    frame = as_fluxes(source, 30)
    frame.loc[frame.index[5], BANDS[0]] = marker
    schema = replace(SCHEMA, flux_zero_point=30.0, **options)
    found = cleaned(frame[BANDS + ERRORS].astype(np.float32), schema)
    assert getattr(found, reading)[5, 0]


def test_a_band_of_markers_in_single_precision_is_not_chosen(source, target):
    empty = {"y": np.float32(-99.9), "y_err": np.float32(-99.9)}
    tables = (renamed(t, "mag_{0}", "mag_{0}_err") for t in (source, target))
    filled = (t.assign(**{f"mag_{name}": value for name, value in empty.items()}) for t in tables)
    assert chosen(*filled).bands == [f"mag_{band}" for band in BANDS]
