import re
from dataclasses import replace

import numpy as np
import pytest

import survey
from catalog.reading import silence
from stratlearn_z import StratLearnWarning
from stratlearn_z.catalog import AuditRecord, Catalog
from stratlearn_z.model import check_target, from_plain
from stratlearn_z.shift import shifted
from stratlearn_z.shift.zero_points._locus import plainly_alike


@pytest.fixture(scope="module")
def model(paper_model):
    return from_plain(paper_model)


def check(model, table):
    check_target(model, Catalog(table, model.schema, "the catalogue"))


def test_a_small_offset_is_measured_with_how_far_it_moves_the_bins(model, target):
    moved = target.assign(r=target.r + 0.03)
    with pytest.warns(StratLearnWarning, match="catalogue are offset .* Fit again") as caught:
        check(model, moved)
    message = str(caught[0].message)
    sizes = np.array(re.findall(r"[griz] ([-+]\d\.\d+)", message), float)
    np.testing.assert_allclose(np.diff(sizes), [0.03, -0.03, 0], atol=0.008)
    before, after = (model.estimate(survey.photometry(own))["zmean"] for own in (target, moved))
    moves = [abs((after - before)[rows].mean()) for rows in np.array_split(before.argsort(), 5)]
    assert float(re.search(r"move by (\d\.\d+)", message)[1]) == pytest.approx(max(moves), rel=0.4)


def test_a_model_that_kept_only_magnitudes_still_checks(model, source, target):
    audit = AuditRecord([], source[survey.BANDS].to_numpy(np.float32))
    older = replace(model, zero_points=None, audit=audit)
    with silence():
        check(older, target)
        check(replace(older, audit=None), target.assign(r=target.r + 0.15))
    with pytest.warns(StratLearnWarning, match=r"offset .* r \+0\.1[3-6]"):
        check(older, target.assign(r=target.r + 0.15))


def test_filters_in_another_order_are_warned_of(model, target):
    with pytest.warns(StratLearnWarning, match="no offsets make them agree"):
        check(model, target.assign(g=target.z, z=target.g))


@pytest.mark.parametrize("rows", [1, 3, 49, 51, 100, 350])
def test_a_small_chunk_raises_no_alarm(model, target, rows):
    with silence():
        check(model, target[:rows])
        check(model, target[:rows].assign(g=np.nan, r=99.0))


@pytest.mark.parametrize("seed", range(3))
def test_the_quick_test_passes_one_catalogue_and_no_offset(seed):
    both = survey.photometry(survey.galaxies(8000, seed=seed))
    first, second = both[::2], both[1::2]
    assert plainly_alike(first, second, 2)
    assert not plainly_alike(first, second[:100], 2)
    for offsets in (*(0.015 * np.eye(4)), np.linspace(0, 2, 4)):
        assert not plainly_alike(first, shifted(second, offsets), 2)
