import pickle
import sys

import numpy as np
import pandas as pd
import pytest

import survey
from rail.estimation.algos.stratlearn_nz import StratLearnMaskedSummarizer, StratLearnSummarizer
from stratlearn_z import StratLearnError, StratLearnWarning, hats, report
from stratlearn_z.catalog._rows import take
from stratlearn_z.hats._estimate import Parcel
from stratlearn_z.tables._open import open_table

ANSWERS = ["zmean", "zmode", "zmedian", "zstd", "stratum", "propensity", "flags", "id", "object_id"]


def computed(catalog):
    return catalog.compute(progress_bar=False)


@pytest.fixture(scope="module")
def lazy(catalog, adaptive_model):
    return hats.estimate(catalog, adaptive_model, densities=True)


@pytest.fixture(scope="module")
def output(lazy):
    return computed(lazy)


@pytest.fixture(scope="module")
def written(lazy, tmp_path_factory):
    path = tmp_path_factory.mktemp("written") / "pz"
    lazy.write_catalog(path, progress_bar=False)
    return path


def test_shallow_first_shards_are_warned_of_at_once(lsdb, shallow_path, adaptive_model):
    with pytest.warns(StratLearnWarning, match="100 rows of the catalogue's first shards, or 50%"):
        lazy = hats.estimate(lsdb.open_catalog(shallow_path), adaptive_model)
    assert np.all(computed(lazy)["flags"].to_numpy()[:100] & 4)


def test_rows_equal_the_stages(lazy, output, catalog, rows, expected):
    assert lazy.get_healpix_pixels() == catalog.get_healpix_pixels()
    for name in ANSWERS:
        np.testing.assert_array_equal(output[name].to_numpy(), expected.ancil[name].ravel())
    kept = ["object_id", "ra", "dec"]
    pd.testing.assert_frame_equal(output[kept], rows[kept])
    assert output["id"].min() >= 2**60
    lacking = rows["g"].isna().to_numpy()
    assert lacking.sum() == 250
    assert np.all(output["flags"].to_numpy()[lacking] & 2)


def test_rows_that_fail_the_targets_cut_are_flagged(catalog, rows, adaptive_model):
    cut = computed(hats.estimate(catalog, adaptive_model, target_cut="ra > 100 and i < 24"))
    passes = (rows["ra"] > 100) & (rows["i"] < 24)
    assert 0 < passes.sum() < len(rows)
    np.testing.assert_array_equal(
        cut["flags"].to_numpy() & 16 == 0, passes.to_numpy(bool, na_value=False)
    )


def test_any_selection_becomes_an_ensemble(lazy, output, expected):
    for picked in ([700, 3, 41], [5], slice(10, 20)):
        ensemble = hats.to_ensemble(output.iloc[picked])
        # Select first: qp rounds otherwise when it interpolates one density than many.
        own, wanted = (one.pdf(survey.GRID.nodes) for one in (ensemble, expected[picked]))
        np.testing.assert_array_equal(own, wanted)
        np.testing.assert_array_equal(ensemble.ancil["id"], expected.ancil["id"][picked])
    near = np.sum((output["ra"] > 170) & (output["ra"] < 190))
    assert hats.to_ensemble(lazy.cone_search(180, 0, 36_000)).npdf == near == 250
    with pytest.raises(StratLearnError, match="densities=True"):
        hats.to_ensemble(output[ANSWERS])
    with pytest.raises(StratLearnError, match="another grid"):
        hats.to_ensemble(pd.concat([output[:2], output[:2].assign(grid_zmax=3.0)]))


def test_only_the_needed_columns_are_read(lsdb, survey_path, model_path, monkeypatch):
    from hats.io.file_io import file_io

    read, asked = file_io.read_parquet_file_to_pandas, []

    def noting(path, columns=None, **options):
        asked.append(columns or ["unused"])
        return read(path, columns=columns, **options)

    monkeypatch.setattr(file_io, "read_parquet_file_to_pandas", noting)
    cone = lsdb.open_catalog(survey_path, search_filter=lsdb.ConeSearch(180, 0, 36_000))
    output = computed(hats.estimate(cone, model_path))
    assert len(output) == 250
    assert "ypacked" not in output
    assert asked
    assert not any("unused" in columns for columns in asked)


def test_a_changed_catalogue_is_estimated_as_changed(catalog, adaptive_model, rows):
    changed = catalog.query("i < 23").rename({"g": "blue"}).drop("object_id")
    options = {"bands": ["blue", "r", "i", "z"], "use_teacher": True}
    with pytest.warns(StratLearnWarning, match="id is the spatial index"):
        output = computed(hats.estimate(changed, adaptive_model, **options))
    stage = survey.estimate(adaptive_model, rows[rows["i"] < 23], use_teacher=True)
    np.testing.assert_allclose(output["zmean"].to_numpy(), stage.ancil["zmean"].ravel(), rtol=1e-6)
    assert output["id"].tolist() == output.index.tolist()


def test_a_process_opens_the_model_once():
    sent = pickle.dumps(Parcel(pickle.dumps(["a job"])))
    assert pickle.loads(sent).job is pickle.loads(sent).job


def test_mistakes_are_named(lsdb, survey_path, catalog, adaptive_model, sky):
    for data, options, message in (
        (sky, {}, "lsdb.open_catalog"),
        (catalog, {"density": True}, "Did you mean 'densities'"),
        (catalog.query("i < 0"), {}, "no rows"),
        (lsdb.open_catalog(survey_path, columns=["r", "i"]), {}, "columns='all'"),
    ):
        with pytest.raises(StratLearnError, match=message):
            hats.estimate(data, adaptive_model, **options)


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "lsdb", None)
    with pytest.raises(StratLearnError, match=r"pip install 'pz-rail-stratlearn\[hats\]'"):
        hats.estimate(None, None)
    assert len(open_table({"g": [1.0]})) == 1


@pytest.mark.parametrize("kind", [StratLearnSummarizer, StratLearnMaskedSummarizer])
def test_summarizers_take_the_output(kind, lsdb, written, adaptive_model, expected):
    def nz(data):
        options = {"output_mode": "return", "n_samples": 3, "chunk_size": 300}
        stage = kind.make_stage(model=adaptive_model, **options)
        return stage.summarize(data)["single_NZ"].data.objdata["yvals"]

    wanted = nz(expected)
    np.testing.assert_allclose(nz(str(written)), wanted)
    if kind is StratLearnSummarizer:
        np.testing.assert_allclose(nz(lsdb.open_catalog(written)), wanted)
        assert len(report.plot_sky(written).axes) == 4


def test_a_sample_is_picked_in_the_shards(catalog, rows):
    picked = np.array([0, 1, 249, 250, 251, 600, len(rows) - 1])
    ids = take(open_table(catalog), picked, verbatim=["object_id"])["object_id"]
    assert ids.tolist() == rows["object_id"].iloc[picked].tolist()


def test_informer_takes_a_cross_match_and_a_catalogue(lsdb, catalog, sky, rows):
    known = sky.query("i < 23.3")[["ra", "dec", "redshift"]].rename(columns={"redshift": "z_spec"})
    spectra = lsdb.from_dataframe(known, lowest_order=0, highest_order=0, margin_threshold=None)
    matched = spectra.crossmatch(
        catalog, suffixes=("_spec", ""), suffix_method="overlapping_columns"
    )
    options = survey.QUICK | {"redshift_col": "z_spec", "max_target": 400}
    lazily = survey.inform(matched, catalog, **options)
    np.testing.assert_equal(lazily, survey.inform(computed(matched), rows, **options))


def test_a_kept_weight_reaches_nz_as_it_does_from_the_stage(catalog, rows, adaptive_model):
    kept = hats.estimate(catalog, adaptive_model, densities=True, keep_cols=["i_err", "ra"])
    pz = survey.estimate(adaptive_model, rows, qp_representation="packed", keep_cols=["i_err"])
    options = {"phot_weightcol": "i_err", "n_bins": 2, "n_samples": 2, "output_mode": "return"}
    stage = StratLearnSummarizer.make_stage(model=adaptive_model, **options)
    found, wanted = (stage.summarize(own)["single_NZ"].data.ancil for own in (computed(kept), pz))
    assert found["weighted"].all()
    np.testing.assert_allclose(found["zmean"], wanted["zmean"], atol=1e-4)
