import numpy as np
import pytest

from containers import FORMS
from rail.core.data import TableHandle
from stratlearn_z.catalog._catalog import Catalog
from stratlearn_z.catalog._schema import Schema
from survey import BANDS, ERRORS, QUICK, estimate, galaxies, inform, shifted

SCHEMA = Schema(bands=BANDS, err_bands=ERRORS, ref_band="i")


@pytest.fixture(scope="module")
def tables():
    source, target = shifted(700)
    for frame in (source, target):
        frame.loc[::17, "g"], frame.loc[::23, "z"] = 99.0, np.nan
    return source, target, estimate(inform(source, target, **QUICK), target)


@pytest.mark.parametrize("form", FORMS)
def test_every_container_gives_the_same_estimates(form, tables, tmp_path):
    *frames, expected = tables
    given = []
    for name, frame in zip(("source", "target"), frames, strict=True):
        (tmp_path / name).mkdir()
        given.append(FORMS[form](frame, tmp_path / name))
    result = estimate(inform(*given, **QUICK), given[1], chunk_size=100)
    np.testing.assert_allclose(result.ancil["zmean"], expected.ancil["zmean"], atol=1e-4)
    for name in ("id", "flags"):
        np.testing.assert_array_equal(result.ancil[name], expected.ancil[name])


def test_unread_handles_go_to_our_reader_even_with_one_tag(tables):
    source, target, expected = tables
    for name, frame in (("source", source), ("target", target)):
        frame.to_csv(f"{name}.csv", sep=";", index=False)
    handles = [TableHandle("same", path=f"{name}.csv") for name in ("source", "target")]
    result = estimate(inform(*handles, **QUICK), handles[1])
    np.testing.assert_allclose(result.ancil["zmean"], expected.ancil["zmean"], atol=1e-4)


@pytest.mark.parametrize("form", ["parquet folder", "hdf5 flat", "fits", "csv"])
def test_a_sample_spans_a_sorted_file_and_ignores_its_container(form, tmp_path, monkeypatch):
    monkeypatch.setattr("stratlearn_z.catalog._catalog.SCAN_ROWS", 333)
    frame = galaxies(4000).sort_values("i")
    catalog = Catalog(FORMS[form](frame, tmp_path), SCHEMA, "the target")
    sample = catalog.sample(200, np.random.default_rng(0), with_redshift=False)
    in_memory = Catalog(frame, SCHEMA, "").sample(
        200, np.random.default_rng(0), with_redshift=False
    )
    np.testing.assert_array_equal(sample.ids, in_memory.ids)
    np.testing.assert_allclose(
        sample.photometry.magnitude, frame[BANDS].iloc[sample.ids], rtol=1e-6
    )
    assert np.bincount(sample.ids // 1000).tolist() == [50] * 4
    assert sample.redshift is None
