"""A list of redshifts finds its galaxies in the target by position, and its ids are checked."""

import logging

import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table

from catalog.reading import SCHEMA, assert_same_photometry, chosen, read, silence
from stratlearn_z import StratLearnError, StratLearnWarning
from stratlearn_z.catalog import Catalog, _pair
from survey import galaxies, photometry

ARCSEC = 1 / 3600
LISTED = slice(900, 600, -1)


@pytest.fixture
def objects():
    """Across the zero of right ascension."""
    ra, dec = np.random.default_rng(0).uniform((-0.5, 60), (0.5, 61), (1000, 2)).T
    return galaxies(1000).assign(ra=ra % 360, dec=dec, object_id=np.arange(1000))


def spectra(objects, *columns):
    listed = objects[LISTED][["ra", "dec", "redshift", *columns]].reset_index(drop=True)
    return listed.assign(dec=listed.dec + 0.3 * ARCSEC)


def assert_joined(listed, objects, rows=slice(None), **options):
    target = objects.drop(columns="redshift")
    sets = read(listed, target, chosen(listed, target, **options))
    assert_same_photometry(sets.source, photometry(objects[LISTED].iloc[rows]))
    return sets


@pytest.mark.parametrize("seed", range(3))
def test_the_nearest_row_is_astropys(seed, monkeypatch):
    monkeypatch.setattr(_pair, "SCAN_ROWS", 170)
    rng = np.random.default_rng(seed)
    ra, dec = rng.uniform(0, 360, 1300), 90 - 0.01 * np.sqrt(rng.random(1300))  # even, on the pole
    listed, sky = np.split(np.c_[ra, dec], [300])
    listed[7], sky[9] = np.nan, np.nan
    target = Catalog(galaxies(1000).assign(ra=sky[:, 0], dec=sky[:, 1]), SCHEMA, "the target")
    row, _, neighbours, chance = _pair._nearest(listed, target)
    apart = SkyCoord(*listed.T[:, :, None], unit="deg").separation(SkyCoord(*sky.T, unit="deg"))
    apart = np.nan_to_num(apart.arcsec, nan=np.inf)
    np.testing.assert_array_equal(row, np.where(apart.min(axis=1) <= 1, apart.argmin(axis=1), -1))
    np.testing.assert_array_equal(neighbours, np.sum(apart <= 1, axis=1))
    assert chance == pytest.approx(neighbours.sum(), rel=0.3)


@pytest.mark.parametrize(("unit", "scale"), [("deg", 1), ("hourangle", 15), ("rad", 180 / np.pi)])
def test_a_list_of_positions(objects, unit, scale, caplog):
    listed = spectra(objects)
    listed = Table.from_pandas(listed.assign(ra=listed.ra / scale), units={"ra": unit})
    with silence(), caplog.at_level(logging.INFO, "stratlearn_z"):
        sets = assert_joined(listed, objects)
    assert "300 of the 300 positions" in caplog.text
    assert "median separation is 0.30 arcsec" in caplog.text
    np.testing.assert_allclose(sets.position[:, 0], objects.ra[LISTED])


def test_the_radius_decides_and_the_rest_are_counted(objects):
    listed = spectra(objects)
    listed.loc[:4, "dec"] += ARCSEC
    with pytest.warns(StratLearnWarning, match="Left out 5 of the 300"):
        assert assert_joined(listed, objects, slice(5, None)).ids.tolist() == list(range(5, 300))
    assert_joined(listed, objects, match_radius=1.5)


def test_ambiguous_matches_are_told(objects):
    close = objects[LISTED][10:30].assign(dec=lambda rows: rows.dec + ARCSEC, g=20.0, object_id=-1)
    crowded = pd.concat([objects, close]).drop(columns="object_id")
    with pytest.warns(StratLearnWarning, match="20 are ambiguous, such as row 11"):
        assert_joined(spectra(objects), crowded)


@pytest.mark.parametrize("shift", [3 * ARCSEC, 5])
def test_positions_that_match_only_by_chance_are_refused(objects, shift):
    listed = spectra(objects)
    listed.loc[2:, "dec"] += shift
    listed.loc[:1, "dec"] += 0.5 * ARCSEC if shift < 1 else shift
    with pytest.raises(StratLearnError, match=r"Only [02] of the 300 positions.*chance"):
        read(listed, objects)


@pytest.mark.parametrize(
    ("ids", "message"),
    [
        (np.arange(300), "arcsec apart, so they are matched by position"),
        (np.arange(5000, 5300), "No object_id of the source.*matched by position"),
        (np.r_[899, 900, 898:600:-1], "over 1.5 arcsec apart in 2 of 300"),
        (np.full(300, 1.24e18), "saved as a float"),
    ],
)
def test_positions_overrule_ids(objects, ids, message):
    with pytest.warns(StratLearnWarning, match=message):
        assert_joined(spectra(objects).assign(object_id=ids), objects)


def test_ids_serve_where_positions_are_only_coarse(objects):
    with silence():
        assert_joined(spectra(objects, "object_id").round({"ra": 3, "dec": 3}), objects)
