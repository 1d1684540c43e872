import numpy as np
import pytest

from catalog.reading import SCHEMA, as_fluxes, read, silence
from stratlearn_z import StratLearnWarning
from stratlearn_z.catalog._catalog import Catalog
from stratlearn_z.catalog.audits._readings import audit_target
from stratlearn_z.cli._demo import dc2_galaxies
from survey import BANDS, ERRORS


@pytest.fixture(scope="module")
def dc2():
    names = {f"mag_{b}_lsst": b for b in BANDS} | {f"mag_err_{b}_lsst": f"{b}_err" for b in BANDS}
    table = dc2_galaxies().rename(columns=names)[["redshift", *BANDS, *ERRORS]]
    table = table.sample(frac=1, random_state=0).astype(float)
    return table[:3000], table[3000:9000].drop(columns="redshift")


def later(target):
    audit_target(Catalog(target, SCHEMA, "the catalogue"))


@pytest.mark.parametrize("rows", [1, 2, 3, 10, 49, 50, 51, 100, 350])
def test_a_small_chunk_raises_no_alarm(dc2, rows):
    with silence():
        later(dc2[1][:rows])
        later(dc2[1][:rows].assign(g=np.nan, r=99.0))


@pytest.mark.parametrize(
    ("power", "fault"), [(-2, "inverse variances"), (-1, "weights"), (2, "look like variances")]
)
def test_errors_that_are_something_else_are_named(dc2, power, fault):
    source, target = (table.assign(r_err=table.r_err**power) for table in dc2)
    with pytest.warns(StratLearnWarning, match=f"the source, the values of r_err [^.]*{fault}"):
        read(source)
    with pytest.warns(StratLearnWarning, match=f"the values of r_err [^.]*{fault}"):
        later(target)


@pytest.mark.parametrize("power", [-2, 2])
def test_negative_fluxes_tell_whether_the_errors_are_errors(source, power):
    table = as_fluxes(source, 31.4)
    table["g"], table["g_err"] = np.random.default_rng(0).normal(30, 30, len(table)), 30.0
    with silence():
        read(table, flux_zero_point=31.4)
    with pytest.warns(StratLearnWarning, match="g_err do not fit the size of the noise"):
        read(table, table[1:].assign(g_err=30.0**power), flux_zero_point=31.4)
