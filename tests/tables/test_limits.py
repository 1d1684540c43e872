"""A wide table is read, and a file past a stated limit is refused."""

import bz2
import gzip
import lzma

import numpy as np
import pytest
from astropy.io import fits

from stratlearn_z import StratLearnError
from stratlearn_z.tables import _files, open_table

VOTABLE = b"<VOTABLE><RESOURCE><TABLE>%b<DATA>%b</DATA></TABLE></RESOURCE></VOTABLE>"
FIELD = b'<FIELD name="g" datatype="double" arraysize="%b"/>'


def read(content, folder):
    (folder / "table").write_bytes(content)
    return open_table(folder / "table").read()


def wide(columns):
    return "\n".join(",".join(f"{c}{n}" for n in range(columns)) for c in ("c", "1")).encode()


def test_five_thousand_columns(tmp_path):
    (tmp_path / "table").write_bytes(wide(5000))
    assert open_table(tmp_path / "table").read(["c4999"]) == {"c4999": 14999}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: wide(20_001), "20,000 columns"),
        (lambda: VOTABLE % (b"<FIELD/>" * 20_001, b""), "20,000 columns"),
        (lambda: b"g,r\n1," + b"2" * 1_000_000, "1,000,000 characters"),
        (lambda: VOTABLE % (FIELD % b"9999x9999", b""), "1,000,000 values"),
    ],
)
def test_past_a_limit(content, message, tmp_path):
    with pytest.raises(StratLearnError, match=f"over {message}"):
        read(content(), tmp_path)


def test_a_vector_that_claims_more_than_the_file_holds(tmp_path):
    content = VOTABLE % (FIELD % b"*", b"<BINARY><STREAM>%b</STREAM>" % (b"f" * 200_000))
    with pytest.raises(StratLearnError, match="within a row"):
        read(content, tmp_path)


@pytest.mark.parametrize(
    ("kind", "packer"), [("text", gzip), ("text", bz2), ("votable", lzma), ("fits", gzip)]
)
def test_a_compressed_file_that_grows_too_much(kind, packer, tmp_path, monkeypatch):
    monkeypatch.setattr(_files, "FREE_GROWTH", 1 << 20)
    content = {
        "text": b"g,r\n" + b"1,2\n" * 500_000,
        "votable": VOTABLE % (FIELD % b"1", b" " * 2_000_000),
        "fits": fits.PrimaryHDU(np.zeros(250_000)).header.tostring().encode() + bytes(2_001_600),
    }
    with pytest.raises(StratLearnError, match="grows over 500 times"):
        read(packer.compress(content[kind]), tmp_path)
