import logging

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

from catalog.reading import read, silence
from stratlearn_z import StratLearnError, StratLearnWarning
from stratlearn_z.catalog._sky import find_fields

# Across the zero of right ascension, over a pole, and two that are 3 degrees apart.
CENTRES = np.array([[0.0, -30.0], [0.0, 89.4], [150.0, 2.0], [154.0, 2.0]])


def placed(count):
    field = np.arange(count) % len(CENTRES)
    position = CENTRES[field] + np.random.default_rng(0).uniform(-0.5, 0.5, (count, 2))
    position[field == 1, 0] = np.linspace(0, 360, np.sum(field == 1))
    return field, position[:, 0] % 360, position[:, 1]


@pytest.mark.parametrize(
    "names", [("ra", "dec"), ("RAJ2000", "DEJ2000"), ("ALPHA_J2000", "DELTA_J2000")]
)
def test_fields_are_found_from_positions(source, names, caplog):
    field, ra, dec = placed(len(source))
    with caplog.at_level(logging.INFO, "stratlearn_z"):
        sets = read(source.assign(**dict(zip(names, (ra, dec), strict=True))))
    np.testing.assert_array_equal(sets.field, field)
    np.testing.assert_array_equal(sets.position, np.c_[ra, dec])
    assert "Fields of the source, by position: 4," in caplog.text


@pytest.mark.parametrize("count", [1000, 100_000])
def test_a_wide_survey_is_one_field_however_sparse(count):
    position = np.random.default_rng(0).uniform((-40, -60), (60, 0), (count, 2))
    assert np.mean(find_fields(position) == 0) > 0.995


def test_galaxies_without_a_position_share_a_field(source):
    field, ra, dec = placed(len(source))
    ra[-3:], dec[-5:-3] = np.nan, -99
    sets = read(source.assign(ra=ra, dec=dec))
    assert sets.field.tolist() == [*field[:-5], *[4] * 5]
    assert np.isnan(sets.position[-5:]).all()


def test_radians_are_converted(source):
    _, ra, dec = placed(len(source))
    table = source.assign(coord_ra=np.radians(ra), coord_dec=np.radians(dec))
    table = Table.from_pandas(table, units={"coord_ra": "rad", "coord_dec": "rad"})
    np.testing.assert_allclose(read(table).position, np.c_[ra, dec])


@pytest.mark.parametrize("sky", [{}, {"ra": np.nan, "dec": np.nan}, {"ra": "1:2:3", "dec": "4:5"}])
def test_without_positions_there_are_no_fields(source, sky):
    sets = read(source.assign(**sky))
    assert sets.field is None
    assert sets.position is None


@pytest.mark.parametrize(
    "names",
    [
        ["COSMOS", "GOODS-S", None, "cosmos ", "goods_s", None],
        [b"XMM", b"EGS", b"", b" xmm", b"Egs", b" "],
        [1, -1, 9813] * 2,
        [0.5, np.nan, 2] * 2,
    ],
)
def test_field_col_names_the_fields_however_it_is_spelled(source, names):
    table = source.assign(Field=[names[row % 6] for row in source.index])
    np.testing.assert_array_equal(read(table, field_col="field").field, source.index % 3)


@pytest.mark.parametrize("labels", [1, 2, 32])
def test_patches_of_sky_overrule_labels_aloud(source, labels):
    field, ra, dec = placed(len(source))
    table = source.assign(ra=ra, dec=dec, mask=source.index % labels)
    with pytest.warns(StratLearnWarning, match=f"names {labels} fields, but .* lie in 4"):
        np.testing.assert_array_equal(read(table, field_col="mask").field, field)


def test_a_label_places_a_galaxy_without_a_position(source):
    field, ra, dec = placed(len(source))
    ra[:9], dec[:9], ra[field == 3] = 0, 0, np.nan
    with silence():
        sets = read(source.assign(ra=ra, dec=dec, name=10 - field), field_col="name")
    np.testing.assert_array_equal(sets.field, field)


def test_very_many_labels_without_positions_are_doubted(source):
    with pytest.warns(StratLearnWarning, match="names 30 fields.*masks or tiles"):
        assert read(source.assign(mask=source.index % 30), field_col="mask").field.max() == 29


def test_a_column_that_names_no_fields_is_refused(source):
    with pytest.raises(StratLearnError, match="field_col='object_id' has"):
        read(source, field_col="object_id")


def test_a_list_of_redshifts_takes_its_fields_from_the_target(source, target):
    everything = pd.concat([target, source], ignore_index=True).drop(columns="redshift")
    _, ra, dec = placed(len(everything))
    everything = everything.assign(ra=ra, dec=dec, tract=everything.index % 2)
    spectra = source[["object_id", "redshift"]][::-1]
    sets = read(spectra, everything)
    np.testing.assert_array_equal(sets.position, np.c_[ra, dec][len(target) :][::-1])
    np.testing.assert_array_equal(sets.field, source.index % 4)
    assert read(spectra, everything.drop(columns="ra"), field_col="tract").field.max() == 1
