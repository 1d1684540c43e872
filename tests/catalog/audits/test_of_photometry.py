import re

import numpy as np
import pytest

from catalog.reading import RUBIN_EXTINCTION, SCHEMA, as_fluxes, read, silence
from stratlearn_z import StratLearnWarning
from stratlearn_z.catalog._catalog import Catalog
from stratlearn_z.catalog.audits._running import audit_target
from stratlearn_z.cli._demo import dc2_galaxies
from survey import BANDS, ERRORS


@pytest.fixture(scope="module")
def dc2():
    """Realistic colours, in which an offset is harder to see than in the mock survey's."""
    names = {f"mag_{b}_lsst": b for b in BANDS} | {f"mag_err_{b}_lsst": f"{b}_err" for b in BANDS}
    table = dc2_galaxies().rename(columns=names)[["redshift", *BANDS, *ERRORS]]
    table = table.sample(frac=1, random_state=0).astype(float)
    return table[:3000], table[3000:9000].drop(columns="redshift")


@pytest.fixture(scope="module")
def record(dc2):
    return read(dc2[0]).audit


def later(target, record):
    audit_target(Catalog(target, SCHEMA, "the catalogue"), record)


@pytest.mark.parametrize(
    ("offsets", "cause"),
    [
        ([0, 0.15, 0, 0], "zero point of one band"),
        (0.2 * RUBIN_EXTINCTION, r"target is redder by E\(B-V\) = 0.[12]"),
        (-0.2 * RUBIN_EXTINCTION, "source is redder"),
        ([0.09, -0.15, -0.37, -0.51], "Vega magnitudes in the target"),
        ([0.3, -0.3, 0.3, -0.3], "Check the zero points"),
    ],
)
def test_an_offset_is_measured_and_explained_at_the_fit_and_later(dc2, record, offsets, cause):
    source, target = dc2
    moved = target.assign(**(target[BANDS] + offsets))
    with pytest.warns(StratLearnWarning, match=cause):
        sets = read(source, moved)
    with pytest.warns(StratLearnWarning, match=cause):
        later(moved, record)
    sizes = np.array(re.findall(r"[griz] ([-+]\d\.\d\d)", sets.audit.findings[0]), float)
    np.testing.assert_allclose(np.diff(sizes), np.diff(offsets), atol=0.04)
    np.testing.assert_allclose(sets.target.magnitude[:, 2], moved.i, rtol=1e-6)


@pytest.mark.parametrize(
    ("of_source", "of_target"),
    [
        ("i < 23", "i > 23"),
        ("r - i > 0.5", "i > 0"),
        ("i > 0", "r - i > 0.5"),
        ("redshift < 0.8", "i > 0"),
    ],
)
def test_a_selection_is_no_offset(dc2, of_source, of_target):
    with silence():
        assert read(dc2[0].query(of_source), dc2[1].query(of_target)).audit.findings == []


@pytest.mark.parametrize("rows", [1, 2, 3, 10, 49, 50, 51, 100, 350])
def test_a_small_chunk_raises_no_alarm(dc2, record, rows):
    with silence():
        later(dc2[1][:rows], record)
        later(dc2[1][:rows].assign(g=np.nan, r=99.0), record)
        later(dc2[1][:rows], None)


@pytest.mark.parametrize(
    ("power", "fault"), [(-2, "inverse variances"), (-1, "weights"), (2, "look like variances")]
)
def test_errors_that_are_something_else_are_named(dc2, record, power, fault):
    source, target = (table.assign(r_err=table.r_err**power) for table in dc2)
    with pytest.warns(StratLearnWarning, match=f"the source, the values of r_err [^.]*{fault}"):
        read(source)
    with pytest.warns(StratLearnWarning, match=f"the values of r_err [^.]*{fault}"):
        later(target, record)


@pytest.mark.parametrize("power", [-2, 2])
def test_negative_fluxes_tell_whether_the_errors_are_errors(source, power):
    table = as_fluxes(source, 31.4)
    table["g"], table["g_err"] = np.random.default_rng(0).normal(30, 30, len(table)), 30.0
    with silence():
        read(table, flux_zero_point=31.4)
    with pytest.warns(StratLearnWarning, match="g_err do not fit the size of the noise"):
        read(table, table[1:].assign(g_err=30.0**power), flux_zero_point=31.4)
