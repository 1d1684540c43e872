"""VOTables give what was written."""

import gzip
import re

import numpy as np
import pytest
from astropy.io import votable
from astropy.table import MaskedColumn, Table

from stratlearn_z import StratLearnError, StratLearnWarning
from stratlearn_z.tables import open_table

ROWS = 40
SMALL = """<?xml version="1.0"?><!-- from an archive -->
<VOTABLE version="1.3" xmlns="http://www.ivoa.net/xml/VOTable/v1.3"><RESOURCE>
<TABLE name="empty"><FIELD name="x" datatype="int"/></TABLE>
<TABLE name="fields"><FIELD name="tract" datatype="int"/>
<DATA><TABLEDATA><TR><TD>5</TD></TR></TABLEDATA></DATA></TABLE>
<TABLE name="galaxies"><FIELD ID="col1" name="g" datatype="short"><VALUES null="-1"/></FIELD>
<FIELD name="r" datatype="double"/>
<DATA><TABLEDATA><TR><TD>-1</TD><TD/></TR><TR><TD>2</TD><TD>2.5</TD></TR></TABLEDATA></DATA></TABLE>
</RESOURCE></VOTABLE>"""


def opened(text, folder, **options):
    (folder / "table").write_text(text)
    return open_table(folder / "table", **{"needs": ["g"], **options})


@pytest.mark.parametrize("variable", [False, True])
@pytest.mark.parametrize("encoding", ["tabledata", "binary", "binary2"])
def test_encodings(encoding, variable, tmp_path):
    rng = np.random.default_rng(0)
    flux, names = rng.normal(size=(ROWS, 3)), [f"<é{'x' * (n % 5)}" for n in range(ROWS)]
    data = Table({"id": 2**60 + np.arange(ROWS), "name": names, "flux": flux})
    data["g"] = MaskedColumn(flux[:, 0], mask=flux[:, 1] > 0, unit="mag")
    if variable:
        data["name"] = data["name"].astype(object)
        data["name"].meta["_votable_string_dtype"] = "unicodeChar"
    path = tmp_path / "table"
    votable.from_table(data).to_xml(str(path), tabledata_format=encoding)
    path.write_bytes(gzip.compress(path.read_bytes()))

    table, numeric = open_table(path), ["g", "flux[2]"]
    (chunk,) = table.chunks(["id", "name", *numeric], 99, start=7, stop=33, numeric=numeric)
    assert (len(table), table.unit("g")) == (ROWS, "mag")
    assert (chunk["id"].tolist(), chunk["name"].tolist()) == (
        data["id"].tolist()[7:33],
        names[7:33],
    )
    np.testing.assert_array_equal(chunk["g"], data["g"].filled(np.nan)[7:33])
    np.testing.assert_array_equal(chunk["flux[2]"], flux[7:33, 2])


@pytest.mark.parametrize("prefix", ["", "vot:"])
def test_tables_names_and_nulls(prefix, tmp_path):
    text = re.sub(r"(</?)(?=[A-Z])", rf"\1{prefix}", SMALL)
    columns = opened(text, tmp_path).read(numeric=["g", "r"])
    np.testing.assert_array_equal(list(columns.values()), [[np.nan, 2], [np.nan, 2.5]])
    assert opened(text, tmp_path, group="fields").read() == {"tract": 5}
    assert opened(text, tmp_path, group="empty").to_frame().shape == (0, 1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "gbk"])
def test_text_in_any_encoding_and_longer_than_declared(encoding, tmp_path):
    text = SMALL.replace('"1.0"', f'"1.0" encoding="{encoding}"').replace(">5<", ">星系 5<")
    text = text.replace('"tract" datatype="int"', '"tract" datatype="char" arraysize="2"')
    (tmp_path / "table").write_text(text, encoding)
    assert open_table(tmp_path / "table", group="fields").read() == {"tract": "星系 5"}


def test_a_query_that_was_cut_short(tmp_path):
    text = SMALL.replace("</RESOURCE>", '<INFO name="QUERY_STATUS" value="OVERFLOW"/></RESOURCE>')
    with pytest.warns(StratLearnWarning, match="MAXREC"):
        opened(text, tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2.5</TD>.*", "", "truncated"),
        ("<TD>2.5</TD>", "", "damaged"),
        ("<TABLEDATA>", "<TABELDATA>", "neither TABLEDATA nor BINARY"),
        ("</?DATA>", "", "outside a table's DATA"),
        ("2.5</TD></TR>", "2.5</TD>", "within a row"),
        ("<TR><TD>-1.*?</TR>", r"<!-- \g<0> -->", "do not pair up"),
        ('"double"', '"double" arraysize=""', "damaged"),
        ("2.5", "faint", "faint"),
        (">2<", ">70000<", "70000"),
        ("<RESOURCE>", '<RESOURCE><INFO name="QUERY_STATUS" value="ERROR">No</INFO>', r"\(No\)"),
        ("<TABLEDATA>.*?</TABLEDATA>", '<BINARY><STREAM href="rows.bin"/></BINARY>', "links"),
        ("<TABLEDATA>.*?</TABLEDATA>", "<BINARY><STREAM>AAAA</STREAM></BINARY>", "within a row"),
        ("<FIELD ID.*</TABLEDATA>", "<DATA><BINARY><STREAM>AAAA</STREAM></BINARY>", "no fields"),
    ],
)
def test_refusals(old, new, message, tmp_path):
    with pytest.raises(StratLearnError, match=message):
        opened(re.sub(old, new, SMALL, flags=re.DOTALL), tmp_path).read()
