"""The right table is chosen among several."""

import h5py
import pytest
from astropy.io import fits
from astropy.table import Table

from stratlearn_z import StratLearnError
from stratlearn_z.tables import open_table

GROUPS = {"deep": {"g": [1.0], "r": [0.0]}, "wide": {"g": [2.0], "i": [0.0]}}


@pytest.fixture(params=["dict", "hdf5", "fits"])
def grouped(request, tmp_path):
    path = tmp_path / "groups"
    if request.param == "dict":
        return GROUPS
    if request.param == "fits":
        extensions = [fits.BinTableHDU(Table(table), name=name) for name, table in GROUPS.items()]
        fits.HDUList([fits.PrimaryHDU(), *extensions]).writeto(path)
        return path
    with h5py.File(path, "w") as file:
        for group, table in GROUPS.items():
            for name, values in table.items():
                file[f"{group}/{name}"] = values
    return path


@pytest.mark.parametrize(
    ("group", "needs", "g"), [("wide", "g", 2), ("photometry", "gr", 1), ("", "GI", 2)]
)
def test_chosen_by_name_or_columns(grouped, group, needs, g):
    assert open_table(grouped, group=group, needs=list(needs)).read()["g"] == [g]


@pytest.mark.parametrize(
    ("group", "needs", "message"),
    [
        (None, "g", "(?i)Several.*'deep', 'wide'.*hdf5_groupname"),
        (None, "", "Several"),
        ("other", "gr", "no group 'other'"),
        (None, "ri", "No group .* holds all"),
    ],
)
def test_refusals(grouped, group, needs, message):
    with pytest.raises(StratLearnError, match=message):
        open_table(grouped, group=group, needs=list(needs))
