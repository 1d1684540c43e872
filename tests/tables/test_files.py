"""Paths, damage, and files longer than one block."""

import tracemalloc

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from astropy.io import fits

from containers import FORMS
from stratlearn_z import StratLearnError, StratLearnWarning
from stratlearn_z.tables import _files, _fits, open_table


def catalogue(rows):
    return pd.DataFrame({"id": np.arange(rows), "g": np.arange(rows) / 4})


def write(form, rows, folder):
    if form != "one row group":
        return FORMS[form](catalogue(rows), folder)
    catalogue(rows).to_parquet(folder / "one.pq", row_group_size=rows, use_dictionary=False)
    return folder / "one.pq"


@pytest.mark.parametrize("kept", [0.1, 0.6])
@pytest.mark.parametrize(
    "form",
    ["parquet", "hdf5 flat", "hdf5 pandas", "fits", "fits gzip", "csv gzip", "csv bzip2", "csv xz"],
)
def test_truncated(form, kept, tmp_path):
    path = write(form, 2000, tmp_path)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(StratLearnError, match=f"{path.name}.*truncated"):
        open_table(path).read()


@pytest.mark.parametrize("form", ["one row group", "hdf5 flat", "hdf5 compound", "fits", "csv"])
def test_long_files_stream_in_order_and_in_bounded_memory(form, tmp_path, monkeypatch):
    monkeypatch.setattr(_fits, "_BLOCK_BYTES", 1 << 19)
    monkeypatch.setattr(_files, "BATCH_CHARACTERS", 1 << 16)

    def peak_bytes(rows):
        table = open_table(write(form, rows, tmp_path))
        row, arrow, before = 33_000, 0, pa.total_allocated_bytes()
        tracemalloc.start()
        for chunk in table.chunks(["g"], 5000, start=row, numeric=["g"]):
            np.testing.assert_array_equal(chunk["g"] * 4, row + np.arange(len(chunk["g"])))
            row += len(chunk["g"])
            arrow = max(arrow, pa.total_allocated_bytes() - before)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert row == rows
        return peak + arrow

    rows = 60_000 if form == "csv" else 300_000
    limit = 1.2 * peak_bytes(rows)
    # Python may happen to grow one of its own tables during a pass, but not during two.
    assert any(peak_bytes(3 * rows) < limit for _ in range(2))


def test_a_fits_heap_is_read_a_block_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr(_fits, "_BLOCK_BYTES", 1 << 16)
    rows = np.arange(600)
    columns = [
        fits.Column("g", "PD()", array=[n + np.arange(900.0 + n % 7) for n in rows]),
        fits.Column("id", "K", array=rows),
        fits.Column("r", "QI()", array=[np.full(n % 3, -n) for n in rows]),
    ]
    fits.BinTableHDU.from_columns(columns).writeto(tmp_path / "heap.fits.gz")
    table, names = open_table(tmp_path / "heap.fits.gz"), ["r[0]", "id", "g[899]"]
    next(table.chunks(names, 1))  # Arrow imports what it needs
    tracemalloc.start()
    (chunk,) = table.chunks(names, 1000, start=5, numeric=names)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    expected = np.array([np.where(rows % 3, -rows, np.nan), rows, rows + 899])
    np.testing.assert_array_equal(list(chunk.values()), expected[:, 5:])
    assert peak < 600 * 900 * 8 / 2


def test_home_and_variables_are_expanded(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("CATALOGUE", write("csv", 3, tmp_path).name)
    assert len(open_table("~/$CATALOGUE")) == 3


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "No such file"), (b"", "empty"), (b"PK\x03\x04", "zip"), (b"\1\0\0\0\0\7", "binary")],
)
def test_files_without_a_table(content, message, tmp_path):
    if content is not None:
        (tmp_path / "g.csv").write_bytes(content)
    with pytest.raises(StratLearnError, match=rf"the target \(.*g.csv\).*{message}"):
        open_table(tmp_path / "g.csv", label="the target")


def test_unequal_lengths(tmp_path):
    columns = {"g": [1, 2], "r": [1, 2], "i": [1]}
    with h5py.File(tmp_path / "table", "w") as file:
        file.update(columns)
    assert open_table(tmp_path / "table").read(["g"])["g"].tolist() == [1, 2]
    for data in (columns, tmp_path / "table"):
        with pytest.raises(StratLearnError, match=r"differ in length.*'i' has 1"):
            open_table(data).read(["i"])


def test_array_without_names():
    with pytest.raises(StratLearnError, match="no named columns"):
        open_table(np.zeros((3, 2)))


def test_index_that_parquet_keeps_in_its_metadata(tmp_path):
    catalogue(3)[["g"]].set_axis(pd.RangeIndex(5, 11, 2, name="id")).to_parquet(tmp_path / "table")
    assert next(open_table(tmp_path / "table").chunks(["id"], 9, start=1))["id"].tolist() == [7, 9]


def test_folder_of_files_that_disagree(tmp_path):
    catalogue(2).to_parquet(tmp_path / "a.pq")
    pd.DataFrame({"id": ["x"]}).to_parquet(tmp_path / "b.pq")
    (tmp_path / "c.csv").write_text("id\n1\n")
    with pytest.warns(StratLearnWarning, match="c.csv"):
        table = open_table(tmp_path)
    with pytest.raises(StratLearnError, match=r"no column 'g' in b\.pq"):
        table.read(["g"])
    with pytest.raises(StratLearnError, match=r"int64 in a\.pq and .*string in b\.pq"):
        table.read(["id"], verbatim=["id"])
