import numpy as np
import pytest

from stratlearn_z import StratLearnWarning
from stratlearn_z.catalog._schema import Schema
from stratlearn_z.cli._estimate import recognised_bands
from stratlearn_z.tables._open import open_table
from survey import estimate


def test_the_models_filters_are_found_under_other_names():
    schema = Schema(bands=["g", "r", "i"], err_bands=[], ref_band="i")
    table = open_table({f"mag_{band}_lsst": [22.0] for band in "irg"})
    with pytest.warns(StratLearnWarning, match="mag_g_lsst, mag_r_lsst, mag_i_lsst are used"):
        found = recognised_bands(table, schema, {})
    assert found == {"bands": ["mag_g_lsst", "mag_r_lsst", "mag_i_lsst"]}


def test_a_cut_that_keeps_nothing_is_pointed_out(paper_model, target):
    with pytest.warns(StratLearnWarning, match="target_cut keeps no row"):
        estimate(paper_model, target[:5], target_cut="g < 0")


def test_offsets_follow_the_order_in_which_the_bands_are_given(paper_model, target):
    vega = target[:5].assign(z=target.z - 0.5)
    found = estimate(paper_model, vega, bands=["z", "i", "r", "g"], ab_offsets=[0.5, 0, 0, 0])
    expected = estimate(paper_model, target[:5])
    np.testing.assert_allclose(found.ancil["zmean"], expected.ancil["zmean"], atol=1e-4)
