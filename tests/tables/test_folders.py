"""A folder gives each of its galaxies once and in one unit, and says what it leaves out."""

import os
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from stratlearn_z import StratLearnError, StratLearnWarning
from stratlearn_z.tables import open_table

pytestmark = pytest.mark.filterwarnings("error::stratlearn_z.StratLearnWarning")


def write(path, *values, unit=None):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    field = pa.field("g", pa.array(values).type, metadata=unit and {"unit": unit})
    pq.write_table(pa.table([values], schema=pa.schema([field])), path)


def read(folder="all"):
    return open_table(folder).read(numeric=["g"])["g"].tolist()


def test_links_are_followed():
    for path, value in (("all/a/1.pq", 1), ("disk/b/2.pq", 2), ("3.pq", 3), ("far/4.pq", 4)):
        write(path, value)
    for link, place in (("all/b", "disk/b"), ("all/c.pq", "3.pq"), ("disk/b/more", "far")):
        Path(link).symlink_to(Path(place).resolve())
    assert read() == [1, 2, 4, 3]


@pytest.mark.parametrize("place", [".", "..", "../..", "1.pq", "../b"])
def test_a_link_to_what_is_read_already_adds_nothing(place):
    for path, value in (("all/a/1.pq", 1), ("all/b/2.pq", 2), ("source.pq", 3)):
        write(path, value)
    Path("all/a/link").symlink_to(place)
    with pytest.warns(StratLearnWarning, match="second time through a link"):
        assert read() == [1, 2]


@pytest.mark.parametrize("place", ["unmounted", "link"])
def test_a_link_that_leads_nowhere_is_refused(place):
    write("all/1.pq", 1)
    Path("all/link").symlink_to(place)
    with pytest.raises(StratLearnError, match="link"):
        read()


@pytest.mark.parametrize(
    ("paths", "said"),
    [
        (["_2.parquet"], "_2.parquet .* hidden"),
        ([".old/deep/2.pq"], ".old .* hidden"),
        (["z/stratlearn.json", "z/dataset/Norder=0/Dir=0/Npix=1.parquet"], "z/dataset.* results"),
    ],
)
def test_what_is_left_out_is_named(paths, said):
    for path in ["1.pq", "_metadata", "._1.pq", ".in-progress/points.parquet", *paths]:
        write(f"all/{path}", 1 if path == "1.pq" else 2)
    with pytest.warns(StratLearnWarning, match=f"Ignoring {said}"):
        assert read() == [1]


def test_a_pipe_is_not_waited_for():
    write("all/1.pq", 1)
    os.mkfifo("all/pipe")
    with pytest.warns(StratLearnWarning, match="pipe .* not parquet"):
        assert read() == [1]


def test_results_among_the_input_are_not_read_as_more():
    for path, value in (("1.pq", 1), ("out/2.pq", 2), ("out/points.parquet", 3)):
        write(f"all/{path}", value)
    Path("all/out/pz.hdf5").touch()
    with pytest.warns(StratLearnWarning, match="out/points.parquet .* results|pz.hdf5"):
        assert read() == [1, 2]


def test_results_alone_are_a_table():
    for number in (1, 2):
        write(f"all/{number}/points.parquet", number)
        Path(f"all/{number}/pz.hdf5").touch()
    with pytest.warns(StratLearnWarning, match="pz.hdf5 and 1 more .* not parquet"):
        assert read() == [1, 2]


@pytest.mark.parametrize(
    ("first", "second", "factor"),
    [("nJy", "uJy", 1e3), ("mJy", "MJy", 1e9), ("1/nJy2", "uJy-2", 1e-6), ("mag", "AB mag", 1)],
)
def test_each_file_is_converted_from_its_own_unit(first, second, factor):
    write("all/1.pq", 1.5, unit=first)
    write("all/2.pq", 2, None, -99, unit=second)
    assert open_table("all").unit("g") == first
    np.testing.assert_allclose(read(), [1.5, 2 * factor, np.nan, -99])


@pytest.mark.parametrize("units", [("nJy", "mag"), ("mag(AB)", "nJy"), ("AB mag", "Vega mag")])
def test_units_that_no_factor_converts(units):
    for number, unit in enumerate(units):
        write(f"all/{number}.pq", 1.5, unit=unit)
    with pytest.raises(StratLearnError, match=rf"1\.pq .* is in {units[1]}, which cannot"):
        read()


def test_a_file_without_units_takes_the_others():
    write("all/1.pq", 1.5)
    write("all/2.pq", 2.5, unit="nJy")
    with pytest.warns(StratLearnWarning, match="no unit for 'g', and are taken to be in nJy"):
        assert (read(), open_table("all").unit("g")) == ([1.5, 2.5], "nJy")


def test_a_marker_in_single_precision_is_not_converted():
    write("all/1.pq", 1.5, unit="Jy")
    write("all/2.pq", np.float32(-9.999e9), unit="nJy")
    np.testing.assert_allclose(read(), [1.5, -9.999e9], rtol=1e-6)
