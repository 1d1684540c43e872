from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from stratlearn_z import StratLearnError
from stratlearn_z.catalog._cut import Cut
from stratlearn_z.tables._open import open_table

TABLE = {
    "ZWARN": np.array([0, 4, 0, 0]),
    "chi": np.array([30, 5, np.nan, 0.9], np.float32),
    "kind": np.array([b"GALAXY ", b"STAR", b"QSO", b"A & B"]),
    "primary": np.array([True, True, False, True]),
    "D:my flag": np.array([1, 2, 3, 4]),
    "vector": np.arange(8).reshape(4, 2),
}


def kept(text, table=TABLE):
    return np.flatnonzero(np.concatenate(list(Cut.parse(text).passes(open_table(table))))).tolist()


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("ZWARN == 0", [0, 2, 3]),
        ("zwarn=0 AND chi>2.5e1", [0]),
        ("ZWARN == 0 & chi > 25 | ZWARN == 4", [0, 1]),
        ("(ZWARN == 0) && ~(chi > 25)", [3]),
        ("chi != 5", [0, 3]),
        ("0.9 <= chi < 30", [1, 3]),
        ("chi > -1", [0, 1, 3]),
        ("kind == 'GALAXY' or kind == \"A & B\"", [0, 3]),
        ("kind not in ('STAR', 'QSO')", [0, 3]),
        ("primary and not ZWARN", [0, 3]),
        ("primary == false", [2]),
        ("`D:my flag` in [3, 4]", [2, 3]),
        ("vector[1] >= 5", [2, 3]),
        (f"chi < 1e99 and primary < {10**400}", [0, 1, 3]),
    ],
)
def test_the_rows_that_a_cut_keeps(text, rows):
    assert kept(text) == rows


@pytest.mark.parametrize("blank", [None, "", " ", "NULL", np.nan])
def test_missing_text_keeps_no_row(blank):
    table = pd.DataFrame({"kind": ["GALAXY", blank, "STAR"]})
    table.assign(row=1).to_csv("t.csv", index=False)
    for form in (table, "t.csv"):
        for text in ("kind != 'STAR'", "not kind == 'STAR'", "kind not in ('STAR', 'QSO')"):
            assert kept(text, form) == [0]
    assert kept("kind != 'STAR'", table[1:2]) == []


def test_empty_text_can_be_asked_for():
    assert kept("note == '' or note == 'ok'", {"note": np.array(["ok", "", "bad"])}) == [0, 1]


def test_a_cut_comes_apart_at_and():
    clauses = Cut.parse("zwarn=0 & (kind != 'c0' | `D:my flag` > 3)").clauses()
    assert list(clauses) == ["zwarn == 0", "kind != 'c0' or `D:my flag` > 3"]
    assert next(clauses["zwarn == 0"].passes(open_table(TABLE))).tolist() == [1, 0, 1, 1]


def test_a_text_file_is_cut_like_any_other():
    pd.DataFrame({name: TABLE[name] for name in ("ZWARN", "chi", "primary")}).to_csv("t.csv")
    assert kept("primary == True and ZWARN == 0 and chi > 1", "t.csv") == [0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("open('written', 'w')", "Cannot understand"),
        ("ZWARN == open('written', 'w')", "Cannot understand"),
        ("ZWARN + 1 > 2", "Cannot understand"),
        ("ZWARN ==", "Cannot understand"),
        ("1 == 1", "Cannot understand"),
        ("kind" + " in [3," * 300, "Cannot understand"),
        ("kind == STAR", "text in quotes"),
        ("ZWRN == 0", "ZWARN"),
        ("kind > 3", "compares kind with 3"),
        ("ZWARN == '0'", "compares ZWARN with '0'"),
    ],
)
def test_anything_else_is_refused_and_never_run(text, message):
    with pytest.raises(StratLearnError, match=message):
        kept(text)
    assert not Path("written").exists()
