import numpy as np
import pytest

from catalog.reading import SCHEMA, assert_same_photometry
from containers import FORMS
from rail.core.data import TableHandle
from stratlearn_z import StratLearnWarning
from stratlearn_z.catalog._catalog import Catalog
from stratlearn_z.catalog._rows import draw_rows
from survey import BANDS, QUICK, estimate, galaxies, inform, photometry, shifted


@pytest.fixture(scope="module")
def tables():
    source, target = shifted(700)
    for frame in (source, target):
        frame.loc[::17, "g"], frame.loc[::23, "z"] = 99.0, np.nan
    return source, target


@pytest.mark.parametrize("form", FORMS)
def test_every_container_gives_the_same_galaxies(form, tables, tmp_path):
    frame = tables[0]
    catalog = Catalog(FORMS[form](frame, tmp_path), SCHEMA, "the source", labelled=True)
    chunks = list(catalog.chunks(100))
    assert_same_photometry(chunks[2].photometry, photometry(frame[200:300]))
    (whole,) = catalog.samples(np.arange(len(frame)), [catalog.bands])
    assert_same_photometry(whole.photometry, photometry(frame))
    np.testing.assert_allclose(chunks[1].redshift, frame.redshift[100:200], rtol=1e-6)
    assert np.concatenate([chunk.ids for chunk in chunks]).tolist() == frame.object_id.tolist()


def test_unread_handles_go_to_our_reader_even_with_one_tag(tables):
    source, target = tables
    expected = estimate(inform(source, target, **QUICK), target)
    for name, frame in (("source", source), ("target", target)):
        frame.to_csv(f"{name}.csv", sep=";", index=False)
    handles = [TableHandle("same", path=f"{name}.csv") for name in ("source", "target")]
    result = estimate(inform(*handles, **QUICK), handles[1], chunk_size=100)
    np.testing.assert_allclose(result.ancil["zmean"], expected.ancil["zmean"], atol=1e-4)
    for name in ("id", "flags"):
        np.testing.assert_array_equal(result.ancil[name], expected.ancil[name])


def test_a_band_under_the_redshifts_name_is_not_scored_against(target):
    catalog = Catalog(target.assign(redshift=target.z), SCHEMA, "the target")
    with pytest.warns(StratLearnWarning, match="neither copied nor scored"):
        assert next(catalog.chunks(5)).redshift is None


@pytest.mark.parametrize("form", ["parquet folder", "hdf5 flat", "fits", "csv"])
def test_a_sample_spans_a_sorted_file_and_ignores_its_container(form, tmp_path, monkeypatch):
    monkeypatch.setattr("stratlearn_z.tables._files.BATCH_CHARACTERS", 1 << 15)
    monkeypatch.setattr("stratlearn_z.tables._fits._BLOCK_BYTES", 1 << 15)
    frame = galaxies(4000).sort_values("i")
    catalog = Catalog(FORMS[form](frame, tmp_path), SCHEMA, "the target")
    rows = draw_rows(4000, 200, np.random.default_rng(0))
    np.testing.assert_allclose(
        catalog.samples(rows, [catalog.bands])[0].photometry.magnitude,
        frame[BANDS].iloc[rows],
        rtol=1e-6,
    )
    assert np.bincount(rows // 1000).tolist() == [50] * 4
