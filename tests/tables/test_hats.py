"""A HATS catalogue or collection means its main table alone."""

import shutil

import pandas as pd
import pytest

from stratlearn_z import StratLearnError, StratLearnWarning
from stratlearn_z.tables import open_table

pytestmark = pytest.mark.filterwarnings("error::stratlearn_z.StratLearnWarning")


def write(path, *ids):
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame({"id": ids}).to_parquet(path)


def catalogue(root, kind="object", properties="hats.properties", leaf=".parquet"):
    for pixel in (2, 10):
        write(root / f"dataset/Norder=1/Dir=0/Npix={pixel}{leaf}", pixel, pixel + 1)
    write(root / "dataset/data_thumbnail.parquet", 2, 10)
    (root / "partition_info.csv").write_text("Norder,Npix\n1,2\n1,10\n")
    (root / "skymap.fits").write_text("SIMPLE")
    described = f"#HATS\ndataproduct_type = {kind}\n"
    (root / properties).write_text(
        f'{{"catalog_type": "{kind}"}}' if "json" in properties else described
    )
    return root


def collection(root, properties="hats.properties"):
    catalogue(root / "main", properties=properties)
    catalogue(root / "a_margin", "margin", properties)
    shutil.rmtree(catalogue(root / "index", "index", properties) / "dataset")
    write(root / "index/dataset/index/part.0.parquet", 2, 3)
    return root


def ids(path):
    return open_table(path).read()["id"].tolist()


@pytest.mark.parametrize("within", ["", "dataset", "dataset/Norder=1"])
@pytest.mark.parametrize("leaf", [".parquet", "/part0.parquet"])
def test_catalogue(leaf, within, tmp_path):
    assert ids(catalogue(tmp_path, leaf=leaf) / within) == [2, 3, 10, 11]


@pytest.mark.parametrize("properties", ["hats.properties", "properties", "catalog_info.json"])
def test_margins_and_indexes_beside_a_catalogue(properties, tmp_path):
    assert ids(collection(tmp_path, properties)) == [2, 3, 10, 11]


@pytest.mark.parametrize("named", ["main", "./main/", r"s3\://bucket/main"])
def test_collection(named, tmp_path):
    catalogue(collection(tmp_path) / "other")
    (tmp_path / "collection.properties").write_text(f"hats_primary_table_url={named}\n")
    assert ids(tmp_path) == [2, 3, 10, 11]
    shutil.rmtree(tmp_path / "main")
    with pytest.raises(StratLearnError, match=r"main catalogue.* is not there"):
        open_table(tmp_path)


def test_a_file_that_is_no_partition(tmp_path):
    write(catalogue(tmp_path) / "dataset/more.parquet", 7)
    with pytest.warns(StratLearnWarning, match="more.parquet .* no partition"):
        assert ids(tmp_path) == [2, 3, 10, 11]


def test_margin_given_alone(tmp_path):
    with pytest.warns(StratLearnWarning, match="margin cache"):
        assert len(ids(catalogue(tmp_path, "margin"))) == 4


@pytest.mark.parametrize(
    ("listed", "message", "rows"),
    [("1,2\n", "not listed.*Npix=10", 2), ("1,2\n1,10\n0,7\n", "absent.*Npix=7", 4)],
)
def test_partitions_that_differ_from_the_list(listed, message, rows, tmp_path):
    (catalogue(tmp_path) / "partition_info.csv").write_text(f"Norder,Npix\n{listed}")
    with pytest.warns(StratLearnWarning, match=message):
        assert len(ids(tmp_path)) == rows


@pytest.mark.parametrize("within", ["", "main", "main/dataset"])
@pytest.mark.parametrize("mark", ["done/1_2_done", "_unfinished_hats/.empty-1-3"])
def test_unfinished(mark, within, tmp_path):
    root = catalogue(tmp_path / "main")
    (root / "hats.properties").unlink()
    (root / mark).parent.mkdir()
    (root / mark).touch()
    with pytest.raises(StratLearnError, match="unfinished HATS"):
        open_table(tmp_path / within)
