from functools import reduce

import numpy as np
import pytest

from catalog.reading import SCHEMA, assert_same_photometry, cleaned, read, remembered, silence
from stratlearn_z import StratLearnWarning
from stratlearn_z.catalog import Catalog, Photometry
from survey import galaxies, photometry

DEPTH = 26.1  # 5 sigma


@pytest.fixture
def deep():
    return galaxies(3000, 1).drop(columns="redshift")


def limited(table, error=np.nan, depth=DEPTH):
    """The table with limits in g, and with markers in their place."""
    limit = depth + np.random.default_rng(0).normal(0, 0.1, len(table))
    faint = table.g > limit
    listed = table.assign(g=table.g.mask(faint, limit), g_err=table.g_err.mask(faint, error))
    return listed, table.assign(g=table.g.mask(faint, 99.0))


@pytest.mark.parametrize("error", [np.nan, 0.0, -1.0, -99.0])
def test_limits_are_non_detections_and_are_counted(source, deep, error):
    listed, marked = limited(deep, error, 25.0)
    count = np.sum(marked.g == 99)
    with pytest.warns(StratLearnWarning, match=f"^{count} magn.* upper limits.*: g {count}\\."):
        assert_same_photometry(read(source, listed).target, photometry(marked))


def test_limits_too_few_to_pile_up(deep):
    deep.loc[:1, ["g", "g_err"]] = DEPTH, np.nan
    assert np.flatnonzero(cleaned(deep, SCHEMA).undetected[:, 0]).tolist() == [0, 1]


def test_fields_of_two_depths_and_bright_galaxies_without_errors(deep):
    listed, marked = limited(deep, depth=np.where(deep.index % 2, 24.5, 25.8))
    saturated = deep.index[deep.g < 21.5]
    listed.loc[saturated, "g_err"] = marked.loc[saturated, "g_err"] = 0.0
    assert_same_photometry(cleaned(listed, SCHEMA), photometry(marked))


@pytest.mark.parametrize("share", [0.003, 0.05, 0.5, 1])
def test_errors_that_are_missing_at_random_make_no_limits(source, deep, share):
    gapped = deep.assign(g_err=deep.g_err.mask(np.random.default_rng(0).random(len(deep)) < share))
    with silence():
        assert not read(source, gapped).target.undetected.any()
    if share > 0.01:
        assert not cleaned(gapped, remembered(source, deep, SCHEMA)).undetected.any()


@pytest.mark.parametrize("fit_met_limits", [True, False])
@pytest.mark.parametrize("size", [1, 30, 600])
def test_any_part_of_a_later_target_is_read_as_the_whole(source, deep, fit_met_limits, size):
    listed, marked = (t.sort_values("r")[-600:] for t in limited(deep))
    schema = remembered(source, limited(deep)[0] if fit_met_limits else deep, SCHEMA)
    starts = range(0, 600, size)[-40:]
    parts = (cleaned(listed[start : start + size], schema) for start in starts)
    expected = photometry(marked[starts[0] :])
    assert expected.undetected.sum() > 10
    assert_same_photometry(reduce(Photometry.joined, parts), expected)


def test_a_later_field_may_be_shallower(source, deep):
    listed, marked = limited(deep, depth=24.0)
    chunks = Catalog(listed, remembered(source, deep, SCHEMA), "the catalogue").chunks(70)
    whole = reduce(Photometry.joined, (chunk.photometry for chunk in chunks))
    assert_same_photometry(whole, photometry(marked))


@pytest.mark.parametrize(("separator", "sign"), [(",", ">"), (",", "> "), (" ", ">"), ("\t", "≥")])
def test_limits_in_text(source, target, separator, sign):
    rows = [0, 1, 50, len(target) - 1]
    listed = target.astype({"g": object})
    listed.loc[rows, "g"], target.loc[rows, "g"] = f"{sign}25.3", 99.0
    listed.to_csv("t.txt", sep=separator, index=False)
    with pytest.warns(StratLearnWarning, match="^4 magnitudes .* upper limits") as heard:
        assert_same_photometry(read(source, "t.txt").target, photometry(target))
    assert len(heard) == 1
