from dataclasses import replace

import numpy as np
import pytest

from miscalibrated import OFFSETS, SCHEMA, assert_same_colours, halves
from stratlearn_z import StratLearnWarning
from stratlearn_z.catalog import AuditRecord, DeepFields, Markers, Photometry, TrainingSets
from stratlearn_z.recipes import Settings
from stratlearn_z.recipes._zero_points import on_target_system
from stratlearn_z.shift import in_bands, shifted
from survey import GRID

pytestmark = pytest.mark.filterwarnings("error")


def aligned(source, target, *, zero_point_err=0.01, correct=True, **parts):
    sets = TrainingSets(source, np.ones(len(source)), target, 0, 0, audit=AuditRecord([]), **parts)
    schema = replace(SCHEMA, zero_point_err=zero_point_err)
    settings = Settings(schema=schema, grid=GRID, limits=np.full(6, np.nan))
    return on_target_system(sets, settings, correct=correct)


def test_a_small_offset_is_corrected_without_a_warning_and_the_same_each_time():
    source, target = halves()
    target = shifted(target, OFFSETS / 2)
    sets, record = aligned(source, target)
    assert_same_colours(record.offsets, OFFSETS / 2, 0.012)
    np.testing.assert_array_equal(sets.source.magnitude, source.magnitude + record.offsets)
    assert sets.target is target
    np.testing.assert_array_equal(aligned(source, target)[1].offsets, record.offsets)


def test_a_large_offset_is_corrected_and_warned_of():
    source, target = halves(1000)
    with pytest.warns(StratLearnWarning, match=r"offset .* g \+0\.[23].* one band.* is corrected"):
        sets, record = aligned(source, shifted(target, 0.3 * np.eye(6)[1]))
    np.testing.assert_allclose(record.offsets, 0.3 * np.eye(6)[1], atol=0.03)
    assert len(sets.audit.findings) == 1


@pytest.mark.parametrize("options", [{"zero_point_err": 0.0}, {"correct": False}])
def test_an_offset_that_is_left_alone_is_warned_of(options):
    source, target = halves()
    with pytest.warns(StratLearnWarning, match="offset .* Nothing is corrected"):
        sets, record = aligned(source, shifted(target, OFFSETS / 2), **options)
    assert sets.source is source
    assert not record.offsets.any()
    if "correct" in options:  # the offsets are still there, so the errors include them
        assert record.errors[2] > 0.012
    else:
        assert record.modes().shape == (0, 6)


def test_other_kinds_of_galaxy_are_warned_of():
    with pytest.warns(StratLearnWarning, match="no offsets make them agree"):
        aligned(*halves(2000, "g - r < 0.7", "g - r > 0.7"))


def test_the_modes_hold_the_covariance_and_the_common_shift():
    record = aligned(*halves())[1]
    modes = record.modes()
    np.testing.assert_allclose(modes.T @ modes, record.covariance, atol=1e-12)
    assert np.linalg.norm(modes.mean(axis=1)) == pytest.approx(0.01 / np.sqrt(6), rel=0.01)
    assert np.linalg.norm(modes[:, 2] - modes[:, 3]) < 0.005


def test_without_a_target_the_errors_are_the_users():
    errors = [0.03, 0.01, 0.01, 0.01, 0.01, 0.02]
    np.testing.assert_allclose(
        aligned(halves(200)[0], None, zero_point_err=errors)[1].errors, errors
    )


def test_a_field_gets_offsets_of_its_own_only_if_it_differs():
    source, target = halves(3000)
    field, own = np.arange(3000) % 3, np.outer([0, 1, 0], OFFSETS)
    assert aligned(source, target, field=field)[1].field_offsets is None
    sets, record = aligned(shifted(source, -own[field]), target, field=field)
    assert_same_colours(record.field_offsets, own, 0.02)
    assert_same_colours(
        np.nanmean((sets.source.magnitude - source.magnitude)[1::3], 0), own[0], 0.02
    )


def test_deep_fields_count_without_redshifts_and_move_in_their_wide_bands():
    source, target = halves()
    with_deep = in_bands(source, np.array([*range(6), 5]))
    deep = DeepFields(with_deep[:20], with_deep[20:], 1980)
    sets, record = aligned(source[:20], shifted(target, OFFSETS / 2), deep=deep)
    assert_same_colours(record.offsets, OFFSETS / 2, 0.012)
    moved = sets.deep.labelled.joined(sets.deep.unlabelled).magnitude
    np.testing.assert_array_equal(moved, with_deep.magnitude + np.append(record.offsets, 0))


def test_shifting_is_another_zero_point_for_faint_fluxes_too():
    flux = np.random.default_rng(0).normal(1, 2, (50, 6))
    first, second = (
        Photometry.from_fluxes(flux, np.ones((50, 6)), Markers(), 25 + offsets)
        for offsets in (np.zeros(6), OFFSETS)
    )
    assert first.undetected.any()
    for name, values in vars(shifted(first, OFFSETS)).items():
        np.testing.assert_allclose(values, getattr(second, name), rtol=1e-6)
