import numpy as np
import pandas as pd
import pytest

from stratlearn_z import StratLearnError, report
from stratlearn_z.report._sky import sky_maps


def field(ra=(-10, 10), count=20_000):
    """Across ra = 0, with a bad patch in its north-east quarter."""
    rng = np.random.default_rng(0)
    ra, dec = rng.uniform(*ra, count), rng.uniform(-35, -25, count)
    bad = (ra > 0) & (dec > -30)
    return pd.DataFrame({"ra": ra % 360, "dec": dec, "zmean": 0.5 + bad, "flags": 4 * bad + 1})


def test_a_bad_patch_stands_out_where_it_lies():
    rows = field()
    rows.loc[::7, ["zmean", "flags"]] = 9.0, 8  # no photometry
    rows.loc[::11, "dec"] = np.nan
    maps = sky_maps(lambda: iter(np.array_split(rows.to_numpy().T, 3, axis=1)))
    np.testing.assert_allclose(maps.ra[[0, -1]], [-10, 10], atol=0.01)
    np.testing.assert_allclose(np.diff(np.sin(np.radians(maps.dec)), 2), 0, atol=1e-12)
    bad = np.ix_(maps.ra[:-1] > 0, maps.dec[:-1] > -30)
    for values, good, odd in ((maps.zmean, 0.5, 1.5), (maps.extrapolated, 0, 1)):
        np.testing.assert_allclose(values[bad], odd)
        np.testing.assert_allclose(values[maps.ra[1:] < 0], good)
        np.testing.assert_allclose(values[:, maps.dec[1:] < -30], good)


@pytest.mark.parametrize("rows", [field((0, 360)), field()[:1], field()[:300].assign(dec=90.0)])
def test_any_footprint_is_drawn(rows):
    figure = report.plot_sky(rows.rename(columns={"ra": "x", "dec": "y"}), ra="x", dec="y")
    shown = figure.axes[0].collections[0].get_array()
    assert shown.mean() == pytest.approx(rows.zmean.mean(), abs=0.02)


def test_no_positions():
    with pytest.raises(StratLearnError, match="no column 'ra'"):
        report.plot_sky(field().drop(columns="ra"))
    with pytest.raises(StratLearnError, match="has a position"):
        report.plot_sky(field().assign(dec=np.nan))
