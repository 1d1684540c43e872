"""Text tables give the right values, or name what is wrong."""

import numpy as np
import pytest

from stratlearn_z import StratLearnError, StratLearnWarning


@pytest.mark.parametrize(
    "text",
    [
        "g,r\r1.5,-2\r3,40",
        "sep=;\ng;r\n1,5;-2\n3;40\n",
        'g,r\n"1,5",-2\n3,40\n',
        "# g r\n1,5 -2\n3 40\n",
        "#g;r\n1.5,-2\n3,40\n",
        "#g;r\n1.5,-2,\n3,40,\n",
        "g|r\n1.5|-2\n3|40\n",
        "g r\n1.5 -2\n3 40\n\N{NO-BREAK SPACE}\n",
        "id,g,r\n,-,-\n1,1.5,-2\n2,3,40\n",
        "g,r,\n1.5,-2,\n3,40,\n",
        ",g,r\n0,1.5,-2\n1,3,40\n",
        "Survey,2024,,\nid,g,r,x\n1,1.5,-2,0\n,,,\n2,3,40,0\n,,,\n",
        "# two words\n#  g  r\n# mag mag\n  1.5\t-2\n#9 9\n\n 3  40 \n",
        'name g r\n"NGC 1" 1.5 -2\n"" 3 40\n',
        'name,g,r\n"a,\n\n#b",1.5,-2\n5" slit,3,40\n',
        'name, g, r\n "a,b", "1.5", -2\n c, 3, 40\n',
        "id,g,r\n#1,1.5,-2\n# a remark, with, commas\n#2,3,40\n",
        "g,ra,dec,r\n1.5,12 34 56.7,+01 23 45,-2\n3,12 34 57.7,+01 23 46,40\n",
        "g,r\n+1.5,\N{MINUS SIGN}2\n3.,4.0D+01\n",
    ],
)
def test_spellings(opened, text):
    table = opened(text)
    columns = table.read(["g", "r"], numeric=["g", "r"])
    assert len(table) == 2
    assert (columns["g"].tolist(), columns["r"].tolist()) == ([1.5, 3], [-2, 40])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("g,r\n1,2\n3,4\n5", "has 1 fields, but the header has 2.*truncated"),
        ("g,r\n1,2\n3\n5,6\n", "Row 2 .* has 1 fields"),
        ("g,r\n1,2\n3,4,5\n5,6\n", "Row 2 .* has 3 fields"),
        ("g,r\n1,2\n3,faint\n", "'faint' in row 2 of column 'r'"),
        ("#g,r\n#DIV/0!,2\n3,4\n", "'#DIV/0!' in row 1"),
        ("g,r\nfaint,faint\n1,2\n", "'faint' in row 1 of column 'g'"),
        ("g;r\n1,234;2\n", "'1,234'.*thousands"),
        ("g;r\n0,5;2\n1.234;2\n", "'1.234'.*thousands"),
        ("g,r\n1,5,2,5\n3,5,4,5\n", "Cannot find the header"),
        ("1,2\n3,4\n", "Cannot find the header"),
        ("g,r,g\n1,2,3\n", "2 columns .* named 'g'"),
        ('g,r\n1,2\n3,"4\n5,6\n', "never closed"),
        ("\n\n", "no table"),
    ],
)
def test_refusals(opened, text, message):
    with pytest.raises(StratLearnError, match=message):
        opened(text).read(["g", "r"], numeric=["g", "r"])


@pytest.mark.parametrize("last", ["007", "+7", "7.5", "1e-3", "", "NA", "0x10", str(2**64)])
def test_one_late_id_makes_every_id_text(opened, last):
    table = opened("id,g\n" + "12,1\n" * 250 + f"{last},1\n")
    first, final = table.chunks(["id"], 250, verbatim=["id"])
    assert (first["id"].tolist(), final["id"].tolist()) == (["12"] * 250, [last])


def test_spellings_of_no_value(opened):
    table = opened("id,g\n1,\n2,NA\n3, null\n4,--\n5,#N/A\n6,-Inf\n")
    np.testing.assert_array_equal(table.read(numeric=["g"])["g"], [np.nan] * 5 + [-np.inf])


def test_row_of_empty_fields_is_a_galaxy_where_there_are_no_ids(opened):
    with pytest.warns(StratLearnWarning, match="only empty fields .*row 2"):
        columns = opened("g,r\n1.5,2.5\n,\n3.5,4.5\n").read(numeric=["g", "r"])
    np.testing.assert_array_equal(columns["g"], [1.5, np.nan, 3.5])


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32"])
def test_wide_encodings(opened, encoding):
    assert opened("id,g\nÉ,1\n", encoding).read()["id"].tolist() == ["É"]


def test_latin_1_is_announced(opened):
    with pytest.warns(StratLearnWarning, match="Latin-1"):
        assert opened("id,g\nÉ,1\n", "latin-1").read()["id"].tolist() == ["É"]


def test_frame_types(opened):
    frame = opened(
        f"big,gap,padded,x,ok\n{2**63},{2**60 + 1},01,1,True\n1,,2,.5,False\n"
    ).to_frame()
    assert frame.iloc[0].tolist() == [2**63, 2**60 + 1, "01", 1.0, True]
    assert [str(frame[name].dtype) for name in ("big", "gap", "ok")] == ["uint64", "Int64", "bool"]
