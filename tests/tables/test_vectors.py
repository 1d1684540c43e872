"""`MAG[2]` is an element of a vector column, and units are found, in every container."""

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table

from containers import saved
from stratlearn_z import StratLearnError
from stratlearn_z.tables import open_table

FLUX = np.array([[1.5, 2.5, 3.5], [4.5, np.nan, 6.5], [7.5, 8.5, 9.5]])


def written(name, **options):
    return saved(name, lambda table, path: table.write(path, **options))


def arrow(table, _=None, size=-1):
    kind = pa.list_(pa.float64(), size)
    flux = pa.field("FLUX", kind, metadata={"unit": "nJy"})
    schema = pa.schema([("id", pa.int64()), flux])
    return pa.table([table["id"].tolist(), table["FLUX"].tolist()], schema)


def write_group(table, path):
    with h5py.File(path, "w") as file:
        file.update({"a/id": table["id"], "a/FLUX": FLUX, "b/id": [1]})
        file["a/FLUX"].attrs["units"] = "nJy"


VECTOR_FORMS = {
    "astropy": lambda table, _: table,
    "quantities": lambda table, _: QTable(table),
    "dict": lambda table, _: dict(QTable(table).columns),
    "fits records": lambda table, _: fits.table_to_hdu(table),
    "arrow": arrow,
    "arrow fixed": lambda table, _: arrow(table, size=3),
    "parquet": saved("t.pq", lambda table, path: pq.write_table(arrow(table), path)),
    "parquet astropy": written("t.parquet"),
    "hdf5": saved("t.hdf5", write_group),
    "hdf5 astropy": written("t.hdf5", path="data", serialize_meta=True),
    "fits": written("t.fits"),
    "ecsv": written("t.ecsv"),
    "ecsv mask columns": written("t.ecsv", serialize_method="data_mask"),
}


@pytest.mark.parametrize("form", VECTOR_FORMS)
def test_elements_and_units(form, tmp_path):
    flux = MaskedColumn(np.nan_to_num(FLUX, nan=21), mask=np.isnan(FLUX), unit="nJy")
    data = VECTOR_FORMS[form](Table({"id": [1, 2, 3], "FLUX": flux}), tmp_path)
    table = open_table(data, needs=["flux[1]"])
    names = list(table.match(["flux[1]", "FLUX[2]"]).values())

    assert names == ["FLUX[1]", "FLUX[2]"]
    chunk = next(table.chunks(names, 5, start=1, numeric=names))
    np.testing.assert_array_equal(np.column_stack(list(chunk.values())), FLUX[1:, 1:])
    assert [table.unit(name) for name in ("FLUX", "FLUX[1]", "id")] == ["nJy", "nJy", None]
    with pytest.raises(StratLearnError, match=r"no element 3 .* vector of 3.*from 0"):
        table.read(["FLUX[3]"])


@pytest.mark.parametrize(
    "cell", [[1, 2.5], np.array([1, 2.5]), "[1.  2.5]", "(1, 2.5)", "{NULL,2.5}", "1 2.5"]
)
def test_vectors_in_cells(cell, tmp_path):
    frame = pd.DataFrame({"id": [1, 2], "v": [None, cell]})
    frame.to_csv(tmp_path / "t.csv")
    for data in (frame, tmp_path / "t.csv"):
        values = open_table(data).read(["v[1]"], numeric=["v[1]"])["v[1]"]
        np.testing.assert_array_equal(values, [np.nan, 2.5])


def test_a_column_with_brackets_in_its_name_wins():
    table = open_table({"v": [[1, 2]], "v[1]": [7]})
    assert table.read(list(table.match(["V[1]", "v[0]"]).values())) == {"v[1]": 7, "v[0]": 1}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1.0], "single value"),
        (np.ones((1, 2, 2)), r"shape \(2, 2\)"),
        ([[1, 2], [3]], "no element 1 in row 2"),
    ],
)
def test_refusals(values, message):
    with pytest.raises(StratLearnError, match=message):
        open_table({"v": values}).read(["v[1]"])


def test_units_in_a_votable_inside_parquet(tmp_path):
    header = '<VOTABLE xmlns="x"><TABLE><FIELD name="g" unit="uJy"/></TABLE></VOTABLE>'
    table = pa.table({"g": [1.0]}, metadata={"IVOA.VOTable-Parquet.content": header})
    pq.write_table(table, tmp_path / "t")
    assert open_table(tmp_path / "t").unit("g") == "uJy"
