from dataclasses import replace

import numpy as np
import pytest

from catalog.reading import (
    RUBIN_EXTINCTION,
    SCHEMA,
    as_fluxes,
    as_rubin,
    assert_same_photometry,
    chosen,
    cleaned,
    read,
    remembered,
    renamed,
)
from stratlearn_z import StratLearnError, StratLearnWarning
from survey import BANDS, ERRORS, photometry

GIVEN = {"ebv_col": "ebv", "band_extinction": list(RUBIN_EXTINCTION)}


def dusty(frame, coefficients=RUBIN_EXTINCTION):
    frame = frame.assign(ebv=np.linspace(0, 0.3, len(frame)))
    frame[BANDS] += np.outer(frame.ebv, coefficients)
    return frame


@pytest.mark.parametrize(
    ("names", "coefficients"),
    [
        (("mag_{0}_lsst", "mag_err_{0}_lsst"), RUBIN_EXTINCTION),
        (("{0}_cModelMag", "{0}_cModelMagErr"), RUBIN_EXTINCTION),
        (("BDF_MAG_{1}", "BDF_MAG_ERR_{1}"), [3.186, 2.140, 1.569, 1.196]),
        (("{0}_cmodel_mag", "{0}_cmodel_magerr"), [3.240, 2.276, 1.633, 1.263]),
    ],
)
def test_a_known_survey_needs_no_coefficients(source, names, coefficients):
    table = renamed(dusty(source, coefficients), *names)
    schema = chosen(table, table, ebv_col="EBV")
    assert_same_photometry(cleaned(table, schema), photometry(source))


def test_the_legacy_surveys_transmissions_are_divided_out(source):
    extinction = np.array([0.4, 0.3, 0.2, 0.1])
    table = as_fluxes(source, 22.5, extinction)
    table[ERRORS] **= -2
    table[[f"MW_TRANSMISSION_{band.upper()}" for band in BANDS]] = 10 ** (-0.4 * extinction)
    table = renamed(table, "FLUX_{1}", "FLUX_IVAR_{1}")
    assert_same_photometry(cleaned(table, chosen(table, table)), photometry(source))


def test_markers_stay_markers(source):
    table = dusty(source).assign(ebv=2.0, g=99.0, r=-99.0)
    clean = cleaned(table, replace(SCHEMA, **GIVEN))
    assert clean.undetected[:, 0].all()
    assert clean.unobserved[:, 1].all()


def test_magnitudes_are_not_dereddened_unasked(source):
    table = renamed(source.assign(ebv=0.1), "{0}_gaap1p0Mag", "{0}_gaap1p0MagErr")
    assert_same_photometry(cleaned(table, chosen(table, table)), photometry(source))


def test_dereddening_can_be_turned_off(source):
    table = as_rubin(source, 0.0).assign(ebv=0.1)
    assert_same_photometry(cleaned(table, chosen(table, table, ebv_col="none")), photometry(source))


@pytest.mark.parametrize("band", ["dered_{0}", "BDF_MAG_{1}_CORRECTED", "mag_{0}_extcorr"])
def test_dereddened_bands_are_not_dereddened_again(source, band):
    table = renamed(source.assign(ebv=0.1), band, "{0}_err")
    with pytest.warns(StratLearnWarning, match="already dereddened"):
        schema = remembered(table, None, chosen(table, table, **GIVEN))
    np.testing.assert_allclose(cleaned(table, schema).magnitude, source[BANDS], rtol=1e-6)


@pytest.mark.parametrize("band", ["MAG_GAAP_{0}", "mag_corr_{0}"])
def test_what_the_user_states_wins_over_a_guess(source, band):
    table = renamed(dusty(source), band, "{0}_err")
    schema = remembered(table, None, chosen(table, table, **GIVEN))
    np.testing.assert_allclose(cleaned(table, schema).magnitude, source[BANDS], rtol=1e-6)
    for unasked in (chosen(table, table), replace(schema, vega_offsets=None)):  # as stored by 0.3
        np.testing.assert_allclose(
            cleaned(table, unasked).magnitude, dusty(source)[BANDS], rtol=1e-6
        )


def test_a_catalogue_without_the_column_is_taken_as_dereddened_aloud(source, target):
    with pytest.warns(StratLearnWarning, match="no column 'ebv' in the source"):
        sets = read(source, dusty(target), **GIVEN)
    assert_same_photometry(sets.source, photometry(source))
    assert_same_photometry(sets.target, photometry(target))


def test_raw_fluxes_without_the_column_are_pointed_out(source, target):
    tables = as_rubin(source, 0.01), as_rubin(target, 0.01).drop(columns="ebv")
    with pytest.warns(StratLearnWarning, match="the target has no column 'ebv'"):
        read(*tables, chosen(*tables))


def test_a_later_catalogue_is_treated_as_the_fits_were(source, target):
    table, later = as_rubin(source, 0.05), as_rubin(target, 0.0)
    schema = chosen(table, table)
    with pytest.raises(StratLearnError, match=r"'ebv', which the catalogue lacks.*ebv_col=none"):
        cleaned(later.drop(columns="ebv"), remembered(table, None, schema))
    without = remembered(table.drop(columns="ebv"), None, schema)
    assert_same_photometry(cleaned(later.assign(ebv=0.1), without), photometry(target))


def test_a_galaxy_of_unknown_extinction_has_no_photometry(source, target):
    target = dusty(target)
    target.loc[:2, "ebv"] = [np.nan, -99, 99]
    with pytest.warns(StratLearnWarning, match="3 of the .* NaN or a marker in ebv"):
        assert len(read(dusty(source), target, **GIVEN).target) == len(target) - 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ebv_col": "ebv"}, "Set band_extinction"),
        (GIVEN | {"ebv_col": "dust"}, "'dust' is in no catalogue"),
        (GIVEN | {"ebv_col": None}, "without ebv_col"),
        (GIVEN | {"band_extinction": [3.0]}, "each of the 4 bands"),
        ({"flux_zero_point": 31.4}, "look like magnitudes"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(source, options, message):
    with pytest.raises(StratLearnError, match=message):
        remembered(dusty(source), None, replace(SCHEMA, **options))
