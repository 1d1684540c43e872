import pytest

from stratlearn_z import StratLearnWarning
from stratlearn_z.catalog._schema import Schema
from stratlearn_z.cli._estimate import recognised_bands
from stratlearn_z.tables._open import open_table


def test_the_models_filters_are_found_under_other_names():
    schema = Schema(bands=["g", "r", "i"], err_bands=[], ref_band="i")
    table = open_table({f"mag_{band}_lsst": [22.0] for band in "irg"})
    with pytest.warns(StratLearnWarning, match="mag_g_lsst, mag_r_lsst, mag_i_lsst are used"):
        found = recognised_bands(table, schema, {})
    assert found == {"bands": ["mag_g_lsst", "mag_r_lsst", "mag_i_lsst"]}
