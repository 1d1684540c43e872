"""Catalogues that could be misread in silence, or refused for a column that nobody needs."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

from catalog.reading import (
    SCHEMA,
    as_fluxes,
    assert_same_photometry,
    chosen,
    cleaned,
    read,
    remembered,
    renamed,
    silence,
)
from stratlearn_z import StratLearnError, StratLearnWarning
from stratlearn_z.catalog import Catalog
from stratlearn_z.catalog._cut import Cut
from stratlearn_z.tables import open_table
from survey import BANDS, photometry

VEGA = [-0.08, 0.16, 0.37, 0.54]


def in_vega(frame):
    return frame.assign(**dict(frame[BANDS] - VEGA))


def test_vega_is_converted_by_its_unit_and_remembered(source, target):
    declared = Table.from_pandas(in_vega(target), units=dict.fromkeys(BANDS, "mag"))
    declared.rename_columns(BANDS, [f"{band} [Vega]" for band in BANDS])
    declared = declared.to_pandas()
    with pytest.warns(StratLearnWarning, match=r"converted to AB: g \[Vega\] -0.08"):
        sets = read(source, declared)
    assert_same_photometry(sets.source, photometry(source))
    assert_same_photometry(sets.target, photometry(target))
    schema = remembered(source, declared, SCHEMA)
    assert_same_photometry(cleaned(source, schema), photometry(source))
    stored_by_0_3 = replace(schema, vega_offsets=None)
    assert_same_photometry(cleaned(declared, stored_by_0_3), photometry(in_vega(target)))


@pytest.mark.parametrize(
    ("name", "offset"),
    [("W1mag", 2.699), ("w2mpro", 3.339), ("k_m_ext", 1.85), ("H_2MASS", 1.39), ("j_vega", 0.91),
     ("Jmag", 0), ("dered_mag_w1", 0), ("W1mag_AB", 0), ("W1mag (AB)", 0)],
)  # fmt: skip
def test_vega_is_known_by_its_survey(source, name, offset):
    table = source.assign(**{name: np.where(source.index == 0, 99, source.z)})
    seen = cleaned(table, replace(SCHEMA, bands=[*"gri", name]))
    np.testing.assert_allclose(seen.magnitude[1:, 3], source.z[1:] + offset, atol=1e-5)
    assert seen.undetected[0, 3]


def test_ab_offsets_win_and_serve_fluxes_too(source, target):
    with silence():
        sets = read(
            in_vega(source), as_fluxes(in_vega(target), 25), ab_offsets=VEGA, flux_zero_point=25
        )
    assert_same_photometry(sets.source, photometry(source))
    assert_same_photometry(sets.target, photometry(target))
    table, schema = source.rename(columns={"z": "W1mag"}), replace(SCHEMA, bands=[*"gri", "W1mag"])
    assert_same_photometry(cleaned(table, replace(schema, ab_offsets=[0] * 4)), photometry(source))
    with pytest.raises(StratLearnError, match=r"filter is not known.*ab_offsets"):
        read(source.rename(columns={"z": "vega_mag"}), bands=[*"gri", "vega_mag"])


def test_the_target_may_lie_in_another_group(source, target):
    both = {"spectra": source, "shear": target}
    sets = read(both, both, hdf5_groupname="spectra", target_groupname="shear")
    assert_same_photometry(sets.source, photometry(source))
    assert_same_photometry(sets.target, photometry(target))


@pytest.mark.parametrize("options", [{}, {"flux_zero_point": 25}])
def test_colours_are_called_colours(source, options):
    table = source.assign(g=source.g - source.r, r=source.r - source.i, z=source.i - source.z)
    table.loc[:20, "g"] = 99 - source.r
    with pytest.raises(StratLearnError, match="values of g, r, z look like colours"):
        read(table, **options)


def test_photometry_that_goes_unused_is_named(source, target):
    with pytest.warns(StratLearnWarning, match="source alone, z_1; in the target alone, z\\."):
        chosen(source.rename(columns={"z": "z_1"}), target)
    with pytest.warns(StratLearnWarning, match="in both files, wg, wr, wi, wz\\."):
        chosen(*(renamed(table, "{0}", "w{0}") for table in (source, target)))
    tables = (t.rename(columns={"r": "V606", "r_err": "V606_err"}) for t in (source, target))
    with pytest.warns(StratLearnWarning, match="in both files, V606\\."):
        chosen(*tables)
    with silence():
        chosen(source.assign(ra=source.index, mag_psf_g=source.g, name="x"), target)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "fits"])
def test_a_cut_is_exact_for_long_integers_with_a_gap(suffix, tmp_path):
    parent = np.ma.MaskedArray(2**60 + np.arange(50), np.arange(50) == 9)
    frame, path = Table({"parent": parent, "x": range(50)}), tmp_path / f"table.{suffix}"
    frame.to_pandas().to_parquet(path) if suffix == "parquet" else frame.write(path)
    table = open_table(path)
    (chunk,) = table.chunks(["parent"], 99, masked=True)
    assert chunk["parent"].tolist() == parent.tolist()
    assert Cut.parse(f"parent == {2**60 + 5}").among(table, np.arange(50)).tolist() == [5]
    assert next(Cut.parse(f"parent != {2**60 + 5}").passes(table)).sum() == 48
    with pytest.raises(StratLearnError, match="lost the last digits"):
        next(Cut.parse(f"x == {2**60 + 5}").passes(open_table({"x": np.ones(3)})))


@pytest.mark.parametrize("name", ["objid", "id", "object_id"])
@pytest.mark.parametrize("ruined", ["1.24E+18", ""])
def test_ruined_ids_that_nobody_asked_for_give_way_to_row_numbers(source, name, ruined, tmp_path):
    ids = pd.Series(source.index.astype(str)).mask(source.index > 5, ruined)
    source.drop(columns="object_id").assign(**{name: ids}).to_csv(
        path := tmp_path / "t", index=False
    )
    path = path if ruined else pd.read_csv(path, dtype={name: "Int64"})
    with pytest.warns(StratLearnWarning, match="Meanwhile .* row numbers"):
        (chunk,) = Catalog(path, chosen(path, path), "the target").chunks(10**5)
    assert chunk.ids.tolist() == list(source.index)
    if name != "object_id":
        with pytest.raises(StratLearnError, match="The id"):
            next(Catalog(path, replace(SCHEMA, id_col=name), "the target").chunks(10**5))


@pytest.mark.parametrize(
    ("column", "values", "kept"),
    [
        ("ZFLAGS", [1, 2, 21, 22, 3, 4, 9, 12, 23, 14], [3, 4, 23, 14]),
        ("zflg", [1.5, 2.5, 3.5, 4.1, 13.5, 212.2, 213.2, -1], [3.5, 4.1, 13.5, 213.2]),
        ("class", ["GALAXY", "STAR", "QSO"], ["GALAXY", "QSO"]),
        ("SG2DPHOT", [0, 1, 2, 4, 5, 6], [0, 2, 6]),
    ],
)
def test_the_suggested_cut_keeps_what_the_survey_means(source, target, column, values, kept):
    tables = (table.assign(**{column: np.resize(values, len(table))}) for table in (source, target))
    with pytest.warns(StratLearnWarning, match=f"{column} marks") as caught:
        read(*tables)
    cut = Cut.parse(re.search('_cut="(.*)"', str(caught[0].message))[1])
    assert np.array(values)[cut.judge({column: np.array(values)})[0]].tolist() == kept
