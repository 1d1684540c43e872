from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table

from clustered import inputs, write_yaw
from stratlearn_z import StratLearnError, StratLearnWarning
from stratlearn_z.tomography import read_measurements, with_clustering

BINS = range(5)


@pytest.fixture
def table():
    return inputs(count=1)[2]


@pytest.fixture
def rows(table):
    return table.query("bin == 0").copy()


def assert_read(given, table):
    found = read_measurements(given, BINS)
    assert list(found) == sorted(set(table["bin"]))
    for j, rows in table.groupby("bin"):
        for name in ("z_low", "z_high", "nz", "nz_err"):
            np.testing.assert_allclose(getattr(found[j], name), rows[name], atol=1e-6)


def test_a_table_is_read_from_any_container(table):
    table.to_parquet("m.pq")
    table.to_csv("m.dat", sep=" ", index=False)
    Table.from_pandas(table).write("m.fits")
    for given in ("m.pq", "m.dat", Path("m.fits"), table.to_records(), table.to_dict("list")):
        assert_read(given, table)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("bin = bin + 1", "count from 0"),
        ("bin = bin * 3", "a bin 6, but"),
        ("bin = bin / 2", "a bin 0.5, but"),
        ("bin = bin / bin", "has no bin"),
        ("bin = bin // 2", "overlaps another"),
        ("z_high = z_high + 0.01", "overlaps another"),
        ("z_high = z_low", "is no slice"),
        ("nz_err = nz_err * (z_low < 2)", "z = 2 to 2.05 has an nz_err that is not positive"),
        ("nz_err = -nz_err", "not positive"),
        ("nz = nz / (z_low < 2)", "missing or infinite"),
    ],
)
def test_a_bad_table_is_refused(table, change, message):
    with pytest.raises(StratLearnError, match=message):
        read_measurements(table.eval(change), BINS)


def test_an_incomplete_table_is_refused(table):
    for given, message in ((table[:0], "empty"), (table.drop(columns="nz_err"), "nz_err")):
        with pytest.raises(StratLearnError, match=message):
            read_measurements(given, BINS)


def test_yaws_files_are_matched_to_bins_by_name_by_key_or_by_order(table):
    named = [write_yaw(f"yaw/nz_{j}", rows) for j, rows in table.groupby("bin")]
    plain = [write_yaw(f"bin{j}/result", rows) for j, rows in table.groupby("bin")]
    for given in ("yaw", named[::-1], plain, dict(enumerate(plain))):
        assert_read(given, table)
    for given in (named[3], "yaw/nz_3", {3: "bin3/result.cov"}):
        assert_read(given, table.query("bin == 3"))
    with pytest.raises(StratLearnError, match="Cannot tell which bin"):
        read_measurements(plain[:2], BINS)
    named[0].unlink()
    write_yaw("yaw/nz_5", table.query("bin == 0"))
    with pytest.raises(StratLearnError, match="count from 0"):
        read_measurements("yaw", BINS)


def test_an_offset_that_the_covariance_allows_is_no_tension():
    single, samples, table = inputs()
    rows = table.query("bin == 2")
    raised = rows.assign(nz=rows.nz + 3 * rows.nz_err)
    shared = np.outer(rows.nz_err, rows.nz_err) * (9 + np.eye(len(rows)))
    path = write_yaw("nz_2", raised.assign(nz_err=np.sqrt(10) * rows.nz_err), shared)
    plain, allowed, unexplained = (
        with_clustering(single, samples, given)[0].ancil["clustering_chi2"][2]
        for given in (rows, path, raised)
    )
    assert allowed == pytest.approx(plain, abs=4)
    assert unexplained > plain + 100


def test_a_jackknife_of_few_patches_gives_a_sound_chi_square(rows):
    rng, chi2 = np.random.default_rng(0), []
    for _ in range(10):
        covariance = np.cov(rng.normal(size=(len(rows), 12)))
        rows["nz_err"] = np.sqrt(np.diag(covariance))
        own = read_measurements(write_yaw("nz_0", rows, covariance, patches=12), BINS)[0]
        chi2.append(np.trace(np.linalg.inv(own.correlation * np.outer(own.nz_err, own.nz_err))))
    assert np.mean(chi2) == pytest.approx(len(rows), rel=0.1)


def test_yaws_empty_slices_are_left_out(rows):
    rows.loc[3, ["nz", "nz_err"]] = np.nan
    with pytest.warns(StratLearnWarning, match="no finite result are left out: 1"):
        assert_read(write_yaw("nz_0", rows), rows.dropna())


def test_what_is_no_covariance_or_no_result_is_refused(rows):
    rows = rows[:3].assign(nz_err=1.0)
    for options, message in (
        ({"covariance": np.eye(2)}, "each of its 3 slices"),
        ({"covariance": 2 * np.eye(3)}, "on its diagonal"),
        ({"covariance": np.tri(3)}, "not symmetric"),
        ({"covariance": 2 * np.eye(3) - 1}, "negative eigenvalue"),
        ({"covariance": np.where(np.eye(3), 1, np.nan)}, "missing values"),
        ({"covariance": np.ones((3, 3))}, "singular"),
        ({"patches": 3}, "3 jackknife patches"),
    ):
        with pytest.raises(StratLearnError, match=message):
            read_measurements(path := write_yaw("nz_0", rows, **options), BINS)
    Path("nz_0.cov").write_text("1 0 x")
    with pytest.raises(StratLearnError, match="damaged"):
        read_measurements(path, BINS)
    path.write_text(path.read_text().replace("n(z) estimate", "correlation function"))
    with pytest.raises(StratLearnError, match=r"no n\(z\) of yet_another_wizz"):
        read_measurements({0: path}, BINS)
