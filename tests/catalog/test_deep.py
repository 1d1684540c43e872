"""A source with bands that the target lacks, and with galaxies that have no spectrum."""

import numpy as np
import pytest
from astropy.table import Table

from catalog.reading import assert_same_photometry, chosen, cleaned, read, remembered, silence
from stratlearn_z import StratLearnError, StratLearnWarning
from stratlearn_z.catalog import _deep
from survey import BANDS, ERRORS, galaxies, photometry

ALL = [*BANDS, "J", "H"]
DEEP = {"deep_bands": ["J", "H"], "deep_err_bands": ["J_err", "H_err"]}


@pytest.fixture
def field():
    """The first 200 have spectra."""
    frame = galaxies(700, seed=3, bands=ALL).query("g < 25.5")[:500].reset_index(drop=True)
    return frame.assign(redshift=frame.redshift.where(frame.index < 200))


def assert_learns_from(sets, field, rows):
    np.testing.assert_allclose(sets.deep.unlabelled.magnitude, field[ALL].iloc[rows], atol=1e-5)
    assert sets.deep.unlabelled_rows == len(field.iloc[rows])


def test_wide_bands_are_followed_by_deep_ones(field, target):
    field.loc[[3, 300], "H"], field.loc[[4, 301], "J"] = -99, 99
    field.loc[[5, 499], BANDS] = np.nan
    with pytest.warns(StratLearnWarning, match="Left out 1 of the 200 .* no measured band.$"):
        sets = read(field, target, **DEEP)
    deep = sets.deep
    assert_same_photometry(sets.source, photometry(field[:200].drop(5)))
    np.testing.assert_array_equal(deep.labelled.magnitude[:, :4], sets.source.magnitude)
    np.testing.assert_allclose(deep.unlabelled.error[:100, 5], field.H_err[200:300], rtol=1e-6)
    assert np.argwhere(deep.labelled.unobserved).tolist() == [[3, 5]]
    assert np.argwhere(deep.unlabelled.undetected).tolist() == [[101, 4]]
    assert (len(deep.unlabelled), deep.unlabelled_rows) == (299, 299)
    assert deep.wavelengths.tolist() == [480, 622, 754, 869, 1250, 1640]
    assert (deep.field, deep.position) == (None, None)


def test_a_large_field_is_sampled(field, monkeypatch):
    monkeypatch.setattr(_deep, "MOST_UNLABELLED", 50)
    deep = read(field, **DEEP).deep
    assert (len(deep.unlabelled), deep.unlabelled_rows) == (50, 300)


def test_fields_are_numbered_as_the_sources(field):
    ra = np.where(field.index < 200, 10 + 10 * (field.index % 2), 30 - 10 * (field.index % 3))
    sets = read(field.assign(ra=ra + field.index / 1000, dec=1.0)[::-1], **DEEP)
    assert sets.field.tolist() == [0, 1] * 100
    np.testing.assert_array_equal(np.array([20, 10, 30])[sets.deep.field], ra[:199:-1])
    np.testing.assert_array_equal(sets.deep.position[:, 0].astype(int), ra[:199:-1])


@pytest.mark.parametrize("none", [np.nan, -1, 0, 99, 5])
def test_any_marker_for_no_redshift(field, none):
    assert_learns_from(read(field.fillna(none), **DEEP), field, slice(200, None))


def test_failed_spectra_are_learned_from_but_not_stars_or_bad_images(field):
    field = field.assign(ZQUALITY=np.where(field.index < 150, 4, 1), bad=0, CLASS_STAR=0.1, size=1)
    field.loc[190:199, "redshift"] = 1e-4  # stars, by their spectra
    field.loc[400:429, "CLASS_STAR"], field.loc[430:459, "bad"], field.loc[460:, "size"] = 1, 1, 0
    cuts = {
        "source_cut": "ZQUALITY > 2 and bad == 0 and i < 40",
        "target_cut": "size > 0 and x > 1",
    }
    with silence():
        assert_learns_from(read(field, **DEEP, **cuts), field, np.r_[150:190, 200:400])


def test_a_cut_on_brightness_judges_only_the_spectra(field):
    rows = np.flatnonzero(field.redshift.isna() | (field.i >= 23))
    assert_learns_from(read(field, **DEEP, source_cut="i < 23"), field, rows)


@pytest.mark.parametrize("given", [[0.7, 0.5], []])
def test_each_deep_band_has_its_own_unit_and_dust(field, given):
    coefficients, ebv = np.array([3, 2, 1.5, 1, 0.7, 0.5]), 0.1
    table = field.assign(ebv=ebv, **dict(field[ALL] + ebv * coefficients))
    table["J"] -= 0.91
    table["H"] = 10 ** (-0.4 * (table.H - 23.9))
    table["H_err"] *= table.H / 1.0857
    table = Table.from_pandas(table, units={"J": "mag", "H": "uJy"})
    table.rename_column("J", "J_2MASS")
    options = DEEP | {"deep_bands": ["J_2MASS", "H"], "ebv_col": "ebv"}
    with pytest.warns(StratLearnWarning, match=r"Vega .* J_2MASS \+0.91"):
        deep = read(table, band_extinction=[3, 2, 1.5, 1, *given], **options).deep
    tolerance = 1e-5 if given else 0.01
    np.testing.assert_allclose(deep.unlabelled.magnitude, field[ALL][200:], atol=tolerance)
    np.testing.assert_allclose(deep.labelled.error[:, 5], field.H_err[:200], rtol=1e-3)


def test_magnitudes_that_only_a_later_field_has_are_not_taken_for_fluxes():
    field = galaxies(2400, bands=ALL)
    field.loc[:1500, "J"], field.loc[::2, "redshift"] = np.nan, np.nan
    field["H"] = 10 ** (-0.4 * (field.H - 25))
    deep = read(field, deep_bands=["J", "H"], flux_zero_point=25).deep
    np.testing.assert_allclose(deep.labelled.magnitude[:, 4], field.J[1::2], rtol=1e-6)


@pytest.mark.parametrize(
    ("bands", "message"),
    [
        (["K"], "no column 'K'.*deep_bands"),
        (["J", "void"], "void is measured for 0.*empty"),
        (["i"], "i is named"),
    ],
)
def test_refusals(field, bands, message):
    with pytest.raises(StratLearnError, match=message):
        read(field.assign(void=-99.0), deep_bands=bands)


def test_nothing_is_gained(field):
    with pytest.warns(StratLearnWarning, match="Nothing is gained.*every row .* has a redshift"):
        assert read(field[:200], **DEEP).deep is None
    with pytest.warns(StratLearnWarning, match="Nothing is gained.*repeat the bands.* 300 rows"):
        assert read(field.assign(i_deep=field.i), deep_bands=["i_deep"]).deep is None
    with pytest.warns(StratLearnWarning, match="Left out 300.*Without deep_bands, nothing is"):
        assert read(field).deep is None


def test_further_bands_are_recognised_and_no_target_needs_them(field, target):
    field = field.assign(K=np.nan, K_err=np.nan, y=field.index * 7.5, J_flag=0)
    with silence():
        schema = chosen(field, target)
    assert (schema.bands, schema.err_bands) == (BANDS, ERRORS)
    assert (schema.deep_bands, schema.deep_err_bands) == tuple(DEEP.values())
    assert_same_photometry(cleaned(target, remembered(field, target, schema)), photometry(target))
    assert chosen(field, target, deep_bands=[]).deep_bands == []
    assert chosen(field, target, deep_bands=["H"]).deep_err_bands == ["H_err"]
    with pytest.warns(StratLearnWarning, match="not used: in the source alone, J, H. .*Nothing is"):
        assert chosen(field[:200], target).deep_bands is None
