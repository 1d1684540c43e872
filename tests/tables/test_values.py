"""Masks, vectors and awkward types."""

from decimal import Decimal

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table

from stratlearn_z import StratLearnError
from stratlearn_z.tables import open_table

BIG = 2**60 + 1


@pytest.fixture(params=["memory", "fits", "ecsv", "hdf5"])
def table(request, tmp_path):
    data = Table({"pdf": np.arange(6.0).reshape(2, 3), "single": [[1.5], [2.5]]})
    data["count"] = MaskedColumn([BIG, 5], mask=[False, True])
    data["small"] = np.array([1, 2], np.float32)
    if request.param == "memory":
        return open_table(data)
    path = tmp_path / f"table.{request.param}"
    data.write(path, **({"path": "data", "serialize_meta": True} if "hdf5" in path.name else {}))
    return open_table(path)


def test_only_vectors_of_one_are_numbers(table):
    assert table.read(["single"], numeric=["single"])["single"].tolist() == [1.5, 2.5]
    with pytest.raises(StratLearnError, match=r"'pdf'.*vector of 3"):
        table.read(["pdf"], numeric=["pdf"])


def test_masked_integers_stay_hidden(table):
    np.testing.assert_array_equal(table.read(["count"])["count"], [BIG, np.nan])
    with pytest.raises(StratLearnError, match=r"id in row 2 .* is missing"):
        table.read(["count"], verbatim=["count"])


def test_frame_keeps_types_and_vectors(table, tmp_path):
    table.to_frame().to_parquet(tmp_path / "out")
    frame = open_table(tmp_path / "out").to_frame()
    assert frame["count"].tolist() == [BIG, pd.NA]
    assert frame["small"].dtype == np.float32
    assert list(frame["pdf"][1]) == [3, 4, 5]


@pytest.mark.parametrize(
    ("ids", "expected"),
    [
        ([1, 2**63 + 1], [1, 2**63 + 1]),
        ([1, 2**70], ["1", str(2**70)]),
        ([1, "a"], ["1", "a"]),
        (["a", None], ["a", ""]),
        (pd.Series([BIG, 1], dtype=object), [BIG, 1]),
        (pd.Series([BIG, 1], dtype="Int64"), [BIG, 1]),
        (pd.Categorical(["b", "a"]), ["b", "a"]),
        (pa.array([Decimal(BIG)]), [str(BIG)]),
    ],
)
def test_ids_in_memory(ids, expected):
    assert open_table({"id": ids}).read(verbatim=["id"])["id"].tolist() == expected


def test_numbers_among_objects():
    table = open_table({"g": [1, "2.5", None, "NA", np.ma.masked]})
    np.testing.assert_array_equal(table.read(numeric=["g"])["g"], [1, 2.5, *[np.nan] * 3])


def test_dates_are_not_numbers():
    with pytest.raises(StratLearnError, match="holds datetime64"):
        open_table({"g": np.array(["2024"], "M8[s]")}).read(numeric=["g"])


def test_hdf5_text_of_variable_length(tmp_path):
    with h5py.File(tmp_path / "table", "w") as file:
        file["table"] = np.array([("é", 1), ("07", 2)], [("id", h5py.string_dtype()), ("g", "f4")])
    assert open_table(tmp_path / "table").read(verbatim=["id"])["id"].tolist() == ["é", "07"]


def test_fits_scaling_nulls_and_heap(tmp_path):
    columns = [
        fits.Column("g", "I", array=[150, -1], null=-1),
        fits.Column("ragged", "PJ()", array=[[1], [2, 3]]),
    ]
    fits.BinTableHDU.from_columns(columns).writeto(tmp_path / "table")
    fits.setval(tmp_path / "table", "TSCAL1", value=0.5, ext=1)
    table = open_table(tmp_path / "table")
    np.testing.assert_array_equal(table.read(["g"], numeric=["g"])["g"], [75, np.nan])
    assert next(table.chunks(["ragged"], 1, start=1))["ragged"][0].tolist() == [2, 3]


def test_fits_ascii_table(tmp_path):
    columns = [fits.Column("id", "A4", array=["07", "8"]), fits.Column("g", "F6.2", array=[1.5, 2])]
    fits.TableHDU.from_columns(columns).writeto(tmp_path / "table")
    assert open_table(tmp_path / "table").to_frame().to_dict("list") == {
        "id": ["07", "8"],
        "g": [1.5, 2],
    }


@pytest.mark.parametrize(("dtype", "bits"), [(np.float32, 24), (np.float64, 53)])
def test_float_ids_are_refused_where_they_may_have_been_rounded(dtype, bits):
    table = open_table({"id": np.array([2**bits - 1, 2**bits + 1]).astype(dtype)})
    assert next(table.chunks(["id"], 1, stop=1, verbatim=["id"]))["id"].tolist() == [2**bits - 1]
    with pytest.raises(StratLearnError, match=r"row 2 .* saved as a float"):
        table.read(verbatim=["id"])
