"""Rows that are not galaxies are left out, and every galaxy is kept."""

import numpy as np
import pandas as pd
import pytest

from stratlearn_z import StratLearnError, StratLearnWarning
from stratlearn_z.tables import open_table

pytestmark = pytest.mark.filterwarnings("error::stratlearn_z.StratLearnWarning")

G = [21.5, 22.5, 24.5, 23.5]
NUMBERED = "id,g,r\n1,21.5,20\n2,22.5,21\n3,24.5,25\n4,23.5,23\n"
NAMED = "id,g,r\na,21.5,20\nb,22.5,21\nc,24.5,25\nd,23.5,23\n"
BARE = "g,r\n21.5,20.5\n22.5,21.5\n24.5,25.5\n23.5,23.5\n"


@pytest.mark.parametrize(
    "text",
    [
        NUMBERED + "Total,92,89",
        NUMBERED.replace("\n3,", "\nSubtotal,44,41\n3,"),
        NUMBERED + ",,\nMEAN:,23,22\nStd. dev.,1.1,1.9\n",
        NUMBERED + "Summe,92.0,89\nMittelwert,23.0,22.3",
        NUMBERED + ",23.00,22.25",
        NUMBERED + "10,92,89",
        NUMBERED + "(4 rows)",
        NUMBERED + "Source: our survey,,",
        "id,name,g,r\n1,a,21.5,20\n2,b,22.5,21\n3,c,24.5,25\n4,d,23.5,23\n5,Mean,23,22.25",
        NAMED + "Average,23,22",
        NAMED + "Grand Total,92,",
        NAMED + "Gesamt,92,89",
        BARE + "92,91",
        BARE + "Total,91",
        (NUMBERED + "median,23,22").replace(",", " "),
    ],
)
def test_totals_are_left_out(opened, text):
    table = opened(text)
    with pytest.warns(StratLearnWarning, match="Leaving out .* totals"):
        assert table.read(["g"], numeric=["g"])["g"].tolist() == G
    assert len(table) == 4
    if text.startswith(NUMBERED):
        assert table.read(["id"], verbatim=["id"])["id"].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "text",
    [
        NUMBERED + ",25.5,19",
        NUMBERED + "x7,25.5,19",
        NUMBERED + "500,99,99",
        NUMBERED + "NGC 7,,",
        NAMED + "Totalis,25.5,19",
        NAMED + "#7,25.5,19",
        BARE + "---,---",
        "id,kind,g\n1,a,21.5\n2,b,22.5\n3,c,24.5\n4,d,23.5\n5,total,25.5",
        "id,x,y,g\n1,mag,1,21.5\n2,b,1,22.5\n3,c,1,24.5\n4,d,1,23.5\n5,e,1,25.5",
        "kind,g\naper,21.5\ntotal,22.5\naper,24.5\naper,23.5\ntotal,25.5",
    ],
)
def test_odd_galaxies_are_kept(opened, text):
    values = opened(text).read(["g"], numeric=["g"])["g"]
    assert (values[:4].tolist(), len(values)) == (G, 5)


@pytest.mark.parametrize("seed", range(20))
def test_no_random_galaxy_is_taken_for_a_total(seed, tmp_path):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.lognormal(0, 2, (rng.integers(2, 9), 3)).round(2), columns=[*"gri"])
    frame.insert(0, "id", [*range(len(frame) - 1), ""])
    frame.to_csv(tmp_path / "table", index=False)
    assert len(open_table(tmp_path / "table")) == len(frame)


@pytest.mark.parametrize(
    "text",
    [
        NUMBERED.replace("\n3,", "\n#9,1,1\n3,"),
        NUMBERED.replace("\n1,", "\n" + "#9,1,1\n" * 250 + "1,"),
        NAMED + "#e,1,1",
        BARE + "#20.5,1",
    ],
    ids=["among numbers", "many", "among names", "no ids"],
)
def test_a_row_that_is_commented_out(opened, text):
    with pytest.warns(StratLearnWarning, match="rows that begin with '#'"):
        assert opened(text).read(["g"], numeric=["g"])["g"].tolist() == G


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9 20.5 19\n" + NUMBERED, "above the header .*'9 20.5 19'"),
        ('id,g,r,note\n1,21.5,20,"\n9,1,1,\n8,1,1,"\n2,22.5,1,\n3,24.5,1,\n4,23.5,1,', "A quote"),
        (
            "\\begin{tabular}{ccc}"
            + NUMBERED.replace(",", "&").replace("\n", "\\\\\n")
            + "\\end{tabular}\n9 & 1 & 1",
            "in no table",
        ),
    ],
)
def test_rows_that_are_out_of_place_are_not_lost_in_silence(opened, text, message):
    with pytest.warns(StratLearnWarning, match=message):
        assert opened(text).read(["g"], numeric=["g"])["g"].tolist() == G


def read_ids(opened, ids):
    table = opened("id;g\n" + "".join(f"{id_};1\n" for id_ in ids))
    return table.read(["id"], verbatim=["id"])["id"].tolist()


@pytest.mark.parametrize(
    ("ids", "expected"),
    [
        (["927829112.0", "7", "-3.00"], [927829112, 7, -3]),
        (["927829112,0", "8,0"], [927829112, 8]),
        (["9.278291120000000000e+08", "1.23E2"], [927829112, 123]),
        ([f"{2**53 - 1}.0"], [2**53 - 1]),
        (["7.0", "", "9.0"], ["7", "", "9"]),
        (["1.0", "1.10"], ["1.0", "1.10"]),
        (["12e4", "12f4"], ["12e4", "12f4"]),
    ],
)
def test_ids_saved_as_floats(opened, ids, expected):
    assert read_ids(opened, ids) == expected


@pytest.mark.parametrize(
    "rounded", ["1.23e8", "3.96278E+16", f"{2**53}.0", "3.9627835576420144e+16"]
)
def test_ids_that_have_lost_digits(opened, rounded):
    with pytest.raises(StratLearnError, match=r"in row 3 of column 'id'.* saved as a float"):
        read_ids(opened, ["1.0", "", rounded])


def test_round_ids_as_r_writes_them(tmp_path):
    (tmp_path / "table").write_text("id\n1e+05\n100001\n")
    assert open_table(tmp_path / "table").read(verbatim=["id"])["id"].tolist() == [100000, 100001]


def test_asterisks_are_missing_among_numbers_and_flags_elsewhere(tmp_path):
    (tmp_path / "table").write_text("g,note\n1.5,*\n****,\n---,\n")
    columns = open_table(tmp_path / "table").read()
    np.testing.assert_array_equal(columns["g"], [1.5, np.nan, np.nan])
    assert columns["note"].tolist() == ["*", "", ""]
