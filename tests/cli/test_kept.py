"""Kept columns come back value for value, in the ancil and in points.parquet."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from stratlearn_z.cli._estimate import write_estimates
from survey import estimate

WITH_GAPS = {
    "parent": pd.array([*(2**60 + np.arange(59)), None], "Int64"),
    "negative": pd.array([None, *(-(2**53) - np.arange(59))], "Int64"),
    "visits": pd.array([*range(30), None, *range(29)], "Int64"),
}


@pytest.fixture
def frame(target):
    return target[:60].assign(**WITH_GAPS)


@pytest.mark.parametrize("name", ["target.pq", "target.csv"])
def test_integers_with_gaps_are_exact_in_the_points(paper_model, frame, name):
    (frame.to_parquet if name.endswith("pq") else frame.to_csv)(name, index=False)
    Path("model.pkl").write_bytes(pickle.dumps(paper_model))
    options = {"keep_cols": list(WITH_GAPS), "chunk_size": 25}
    write_estimates(Path("model.pkl"), Path(name), Path(), options)
    points = pd.read_parquet("points.parquet", dtype_backend="numpy_nullable")
    pd.testing.assert_frame_equal(points[["parent", "negative"]], frame[["parent", "negative"]])
    assert not [column for column in points if "mask" in column]


def test_in_the_ancil_a_gap_is_nan_unless_a_float_would_round(paper_model, frame):
    ancil = estimate(paper_model, frame, keep_cols=list(WITH_GAPS), chunk_size=25).ancil
    assert ancil["parent"][:59].tolist() == frame.parent[:59].tolist()
    assert np.flatnonzero(ancil["parent.mask"]).tolist() == [59]
    np.testing.assert_array_equal(ancil["visits"], frame.visits.to_numpy(float, na_value=np.nan))
