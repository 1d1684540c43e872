"""Tables as archives, journals and tools write them."""

import gzip

import numpy as np
import pytest
from astropy.table import MaskedColumn, Table

from stratlearn_z import StratLearnError, StratLearnWarning
from stratlearn_z.tables import open_table

pytestmark = pytest.mark.filterwarnings("error::stratlearn_z.StratLearnWarning")

IDS, G, R = [2**60 + 1, 8, 9], [21.5, np.nan, 23.25], [-1.5, 22.0, np.nan]
RULE = "-" * 80
DESCRIPTION = f"""Byte-by-byte Description of file: phot*.dat
{RULE}
   Bytes Format Units   Label     Explanations
{RULE}
   1- 19  I19   ---     id        Number
  21- 25  A5    ---     name      Name, in
                                  2 parts
  26- 30  F5.2  mag     mag_g     ?=99.9 Blue (1)
  31- 35  F5.1  mag     mag_r     ? Red
{RULE}
"""
FIXED_ROWS = f'{IDS[0]}|NGC 121.50 -1.5\n{8:19}|"a   99.90 22.0\n{9:19}|007  23.25\n'


def assert_galaxies(table, unit=None):
    id_, g, r = table.match(["id", "mag_g", "mag_r"]).values()
    columns = table.read([id_, g, r], numeric=[g, r], verbatim=[id_])
    assert (len(table), columns[id_].tolist(), table.unit(g)) == (3, IDS, unit)
    np.testing.assert_array_equal([columns[g], columns[r]], [G, R])


@pytest.mark.parametrize(
    ("form", "options", "unit"),
    [
        ("ipac", {}, "mag"),
        ("mrt", {}, "mag"),
        ("latex", {}, "mag"),
        ("aastex", {}, "mag"),
        ("rdb", {}, None),
        ("rst", {}, None),
        ("rst", {"header_rows": ["name", "unit"]}, "mag"),
        ("fixed_width", {}, None),
        ("fixed_width", {"header_rows": ["name", "unit", "dtype"]}, "mag"),
        ("fixed_width", {"bookend": False}, None),
        ("fixed_width_two_line", {}, None),
        ("fixed_width_two_line", {"delimiter": "|", "bookend": True}, None),
        ("commented_header", {}, None),
    ],
)
def test_what_astropy_writes(form, options, unit, tmp_path):
    table = Table({"id": IDS, "name": ["NGC 1", "b", "c d e"]})
    for name, values in (("mag_g", G), ("mag_r", R)):
        table[name] = MaskedColumn(np.nan_to_num(values), mask=np.isnan(values), unit="mag")
    table.write(tmp_path / "table", format=f"ascii.{form}", **options)
    assert_galaxies(open_table(tmp_path / "table"), unit)


@pytest.mark.parametrize("delimiter", "\t;|,")
@pytest.mark.parametrize("units", [' /"h:m:s"/mag/mag', " / / / "])
def test_vizier(opened, delimiter, units):
    table = f"""id/RAJ2000/mag_g/mag_r\n{units}\n---/----------/-----/-----
{IDS[0]}/12 34 56.7/21.50/ -1.5\n  8/12 34 56.8/     / 22.0\n  9/12 34 56.9/23.25/     \n\n"""
    remarks = "#\n#RESOURCE=yCat\n#Title: Six words that are no names\n#Column\tid\t(I6)\tNumber\n"
    assert_galaxies(
        opened(remarks + table.replace("/", delimiter)), "mag" if "g" in units else None
    )


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        (
            "| id | mag g | mag r |\n|:--|-:|:-:|\n| ID | 21.5 | -1.5 |\n"
            "| 8 | | 22 |\n| 9 | 23.25 | |",
            None,
        ),
        (
            "+--+---+\n|id|mag_g|mag_r|\n+===+\n|ID|21.5|-1.5|\n+---+\n|8||22|\n|9|23.25||\n+---+",
            None,
        ),
        ("id mag_g mag_r\nmag mag\n--------\nID 21.5 -1.5\n8 ... 22\n9 23.25 INDEF", None),
        ("id mag_g mag_r\n--- ----- -----\nID 21.5 -1.5\n8 . 22\n9 23.25 ?", None),
        ("id,mag_g,mag_r\n1,[AB mag],(AB)\nID,21.5,-1.5\n8,---,22\n9,23.25,******", "AB mag"),
        ("# id mag_g mag_r\n# - nJy nJy\nID 21.5 -1.5\n8 \N{EM DASH} 22\n9 23.25 *", "nJy"),
        ("ID ,Mag g (AB),mag-r [AB]\nID,21.5,-1.5\n8,,22\n9,23.25,", "AB"),
        ("id,mag_g,mag_r\n,W/m2,W/m2\nID,21.5,-1.5\n8,,22\n9,23.25,", "W/m2"),
        ("```csv\nid,mag_g,mag_r\nID,21.5,-1.5\n8,,22\n9,23.25,\n```", None),
        ("id,mag_g,mag_r\nID,21.5,-1.5\nid,mag_g,mag_r\n8,,22\n9,23.25,", None),
        (
            "# 1 id\n# 2 mag_g [mag]\n# 3 mag_r Red [mag]\nID 21.5 -1.5\n8 nan 22\n9 23.25 nan",
            "mag",
        ),
        ("# 1 first step\n# 2 second\nid mag_g mag_r\nID 21.5 -1.5\n8 nan 22\n9 23.25 nan", None),
        ("# 1 first\n# 2 second\n# id mag_g mag_r\nID 21.5 -1.5\n8 nan 22\n9 23.25 nan", None),
        ("# 1 id\n# 2 mag_g\n# 3 mag_r\n# made by us\nID 21.5 -1.5\n8 nan 22\n9 23.25 nan", None),
        ("# 1 id x\n# 2 mag_g x\n# id mag_g mag_r\nID 21.5 -1.5\n8 nan 22\n9 23.25 nan", None),
        (
            r"""\begin{deluxetable*}{lcc} % 100 \\ galaxies
            \tablehead{\colhead{id} & \colhead{mag\_g} &
              \colhead{\textbf{mag r}} \\ & \colhead{(mag)} & (mag) \\ (1) & (2) & (3)}
            \startdata \cutinhead{North}
            ID & $21.5$\tablenotemark{a} & $-$1.5 \\[2pt] 8 & \nodata & \phn22 \\
            \multicolumn{1}{c}{9} & 23.25 & $\cdots$
            \enddata \end{deluxetable*}""",
            "mag",
        ),
    ],
)
def test_what_people_write(opened, text, unit):
    head, _, rest = text.partition("\n")
    assert_galaxies(opened(f"{head}\n{rest.replace('ID', str(IDS[0]))}"), unit)


def test_machine_readable_table_with_long_notes(opened):
    notes = "Note (1): one\n" + "    more\n" * 300 + RULE
    table = opened(f"Title: Galaxies\n{'=' * 80}\n{DESCRIPTION}{notes}\n{FIXED_ROWS}")
    assert_galaxies(table, "mag")
    assert table.read(["name"])["name"].tolist() == ["NGC 1", '"a', "007"]


def test_cds_table_beside_its_readme(tmp_path):
    other = DESCRIPTION.replace("phot*", "other").replace("mag_", "x_")
    (tmp_path / "ReadMe").write_text(f"File Summary:\n\n{other}\n{DESCRIPTION}\n(End)\n")
    (tmp_path / "phot1.dat.gz").write_bytes(gzip.compress(FIXED_ROWS.encode()))
    assert_galaxies(open_table(tmp_path / "phot1.dat.gz"), "mag")

    (tmp_path / "phot2.dat").write_text(f"id,mag_g,mag_r\n{IDS[0]},21.5,-1.5\n8,,22\n9,23.25,")
    assert_galaxies(open_table(tmp_path / "phot2.dat"))
    with pytest.raises(StratLearnError, match="it is a ReadMe"):
        open_table(tmp_path / "ReadMe")


def test_ipac_nulls_and_values_below_a_bar(opened):
    head = "\\fixlen = T\n|  a|     g|\n|int|double|\n|   |   mag|\n| -1|   -99|\n"
    columns = opened(head + "   1  -99.0\n 2  -1.5e+0\n").read()
    np.testing.assert_array_equal(columns["g"], [np.nan, -1.5])
    with pytest.raises(StratLearnError, match="truncated"):
        opened(head + "   1    2.5\n   2").read()


def test_sextractor_vectors(opened):
    table = opened("#  1 NUMBER\n#  2 APER  Fixed [mag]\n#  5 ERR\n  1 2.5 3.5 4.5 .1 .2\n")
    names = ["APER[0]", "APER[2]", "APER_1", "ERR[1]"]
    assert list(table.read(names, numeric=names).values()) == [2.5, 4.5, 3.5, 0.2]
    assert table.unit("APER[2]") == "mag"
    with pytest.raises(StratLearnError, match=r"no element 3 .* vector of 3"):
        table.match(["aper[3]"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# %ECSV 1.0\n# delimiter: ab\n# datatype: [{name: g}]\ng\n1", "ECSV header is trunc"),
        (
            "# %ECSV 1.0\n# datatype: [{name: g, datatype: 2x*}, {name: r}]\ng r\nfaint 1",
            "'faint' in row 1",
        ),
        (DESCRIPTION[:200], "ends within its header"),
        ("\\begin{tabular}{cc}\ng & r \\\\\n1 & 2", "LaTeX table is truncated"),
        ("\\begin{tabular}{cc}\ng & r \\\\ 1 & $2\\times10^{3}$\n\\end{tabular}", "not a number"),
        ("\\begin{tabular}{c}g & r\\end{tabular}\\begin{tabular}{c}1 & 2", "truncated"),
        ("# 1 g\n# 2 r\n# 3 i\n1 2\n1 2\n", "has 2 fields"),
        ("<html><body>Not found</body></html>", "web page"),
    ],
)
def test_refusals(opened, text, message):
    with pytest.raises(StratLearnError, match=message):
        opened(text).read(["g", "r"], numeric=["g", "r"])


def test_latin_1_does_not_hide_the_cells_outside_a_latex_table(tmp_path):
    text = "% Andr\xe9\n\\begin{tabular}{ll}\ng & r \\\\\n1 & 2 \\\\\n\\end{tabular}\n3 & 4 \\\\\n"
    (path := tmp_path / "table.tex").write_bytes(text.encode("latin-1"))
    with pytest.warns(StratLearnWarning) as said:
        assert len(open_table(path)) == 1
    assert any("cells that are in no table" in str(warning.message) for warning in said)
