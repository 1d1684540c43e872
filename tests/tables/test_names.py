"""Asked names find their columns, and z is never taken for Z."""

import pytest

from stratlearn_z import StratLearnError
from stratlearn_z.tables import open_table


def match(columns, required, optional=""):
    table = open_table({name: [1.0] for name in columns.split()})
    return table.match(required.split(), optional.split())


@pytest.mark.parametrize(
    ("columns", "asked", "expected"),
    [
        ("MAG_G mag_g", "mag_g", "mag_g"),
        ("MAG_G Mag_R", "mag_g mag_r", "MAG_G Mag_R"),
        ("Z g r z", "g r z Z", "g r z Z"),
        ("G R Z redshift", "g r z redshift", "G R Z redshift"),
        ("MAG_G MAG_Z Z", "mag_g mag_z z", "MAG_G MAG_Z Z"),
    ],
)
def test_matches(columns, asked, expected):
    assert match(columns, asked) == dict(zip(asked.split(), expected.split(), strict=True))


@pytest.mark.parametrize(
    ("columns", "asked", "message"),
    [
        ("MAG_G Mag_G", "mag_g", "differ only by letter case"),
        ("MAG_G", "mag_g Mag_g", "both match"),
        ("ra mag_g_lsst dec", "mag_g", "closest names are 'mag_g_lsst'"),
        ("g r Z", "g r z", "the band and the other the redshift"),
        ("g r z", "g r Z", "the band and the other the redshift"),
        ("Z", "z", "the band and the other the redshift"),
        ("G R Z MAG", "mag z", "the band and the other the redshift"),
        ("G R Z", "g r z Z", "no column 'z'"),
    ],
)
def test_refusals(columns, asked, message):
    with pytest.raises(StratLearnError, match=message):
        match(columns, asked)


def test_doubtful_optional_names_are_absent():
    assert match("g z ID", "g z", "Z id other") == {"g": "g", "z": "z", "id": "ID"}
    assert match("g z", "g", "Z") == {"g": "g"}


def test_spaces_and_hyphens_stand_for_underscores():
    table = open_table({name: [1.0] for name in ("Mag  G", "mag-r", "mag_i", "mag i", "g-r")})
    found = table.match(["mag_g", "mag r", "MAG_I"], ["g_r"])
    assert found == {"mag_g": "Mag  G", "mag r": "mag-r", "MAG_I": "mag_i"}


def test_values_and_units_are_read_by_any_name_that_matches():
    table = open_table({"FLUX_G [nJy]": [1.0, 2.0]})
    assert table.read(["flux_g"])["flux_g"].tolist() == [1, 2]
    assert table.unit("flux_g") == "nJy"
