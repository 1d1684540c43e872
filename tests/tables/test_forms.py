"""Every container gives the same columns."""

import numpy as np
import pandas as pd
import pytest

from containers import FORMS
from stratlearn_z.tables import open_table

pytestmark = pytest.mark.filterwarnings("ignore:.*Latin-1")

ROWS = 150
IDS = {
    "int64": 2**62 + 3 * np.arange(ROWS),
    "uint64": np.arange(ROWS, dtype=np.uint64) ** 2 + np.uint64(2**63 - 100),
    "padded": [f"{n:03d}" for n in range(ROWS)][::-1],
    "unicode": [f"Ñ-{n}" for n in range(ROWS)],
}
BANDS = ["mag_g", "mag_r"]


def catalogue(ids):
    magnitudes = np.random.default_rng(1).normal(23, 1, (2, ROWS))
    magnitudes[0, [0, 80]] = np.nan
    magnitudes[1, [3, 4, 149]] = np.inf, -np.inf, -99
    return pd.DataFrame({"id": ids, "mag_g": magnitudes[0], "mag_r": magnitudes[1]})


@pytest.mark.parametrize(
    ("form", "ids"),
    [(form, ids) for form in FORMS for ids in ("int64", "unicode")]
    + [
        (form, ids) for form in FORMS if not form.startswith("csv ") for ids in ("uint64", "padded")
    ],
)
def test_values_and_ids_come_back_exactly(form, ids, tmp_path):
    frame = catalogue(IDS[ids])
    table = open_table(FORMS[form](frame, tmp_path), group="photometry", needs=BANDS)
    names = table.match(["id", *BANDS])
    roles = {"numeric": [names[band] for band in BANDS], "verbatim": [names["id"]]}

    assert len(table) == ROWS
    assert len(table.columns) == 3
    for start, stop, sizes in [(0, None, [64, 64, 22]), (75, 140, [64, 1])]:
        chunks = list(table.chunks(list(names.values()), 64, start=start, stop=stop, **roles))
        assert [len(chunk[names["id"]]) for chunk in chunks] == sizes
        assert {c[names["id"]].dtype.kind for c in chunks} == {np.array(IDS[ids]).dtype.kind}
        for name, column in names.items():
            values = np.concatenate([chunk[column] for chunk in chunks])
            assert values.dtype.isnative
            np.testing.assert_array_equal(
                values, np.array(frame[name].tolist(), values.dtype)[start:stop]
            )
    assert list(table.chunks(table.columns, 64, start=ROWS, **roles)) == []


@pytest.mark.parametrize("form", FORMS)
def test_frame_survives_parquet(form, tmp_path):
    frame = catalogue(IDS["padded"])
    open_table(FORMS[form](frame, tmp_path), needs=BANDS).to_frame().to_parquet(tmp_path / "out")
    result = pd.read_parquet(tmp_path / "out").rename(columns=str.lower)

    assert result.index.equals(pd.RangeIndex(ROWS))
    assert result["id"].tolist() == IDS["padded"]
    np.testing.assert_array_equal(result[BANDS].to_numpy(float, na_value=np.nan), frame[BANDS])


@pytest.mark.parametrize("rows", [0, 1])
@pytest.mark.parametrize("form", FORMS)
def test_no_rows_and_one_row(form, rows, tmp_path):
    frame = catalogue(IDS["int64"])[1 : 1 + rows]
    table = open_table(FORMS[form](frame, tmp_path), needs=BANDS)
    column = table.match(BANDS)["mag_g"]

    assert len(table) == len(table.to_frame()) == rows
    np.testing.assert_array_equal(table.read(numeric=[column])[column], frame["mag_g"])


@pytest.mark.parametrize("form", ["dict", "pandas", "astropy masked", "pyarrow", "record array"])
def test_changing_a_chunk_leaves_the_table_alone(form, tmp_path):
    frame = catalogue(IDS["int64"])
    table = open_table(FORMS[form](frame, tmp_path))
    for values in next(table.chunks(table.columns, ROWS, numeric=["mag_g"])).values():
        values[:] = 0
    for name, values in table.read().items():
        np.testing.assert_array_equal(values, frame[name])
