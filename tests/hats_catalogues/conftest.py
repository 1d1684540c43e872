"""One small HATS catalogue with awkward shards, written by LSDB and shared by these tests."""

import pickle

import numpy as np
import pyarrow.parquet as pq
import pytest

import survey
from stratlearn_z.base._arrays import joined
from stratlearn_z.stages._ensembles import Representation


@pytest.fixture(scope="session")
def lsdb():
    return pytest.importorskip("lsdb")


@pytest.fixture(scope="session")
def sky(_pair):
    """The target in seven of HEALPix's twelve base pixels. The first holds one galaxy."""
    rng, frame = np.random.default_rng(0), _pair[1][:1500].copy()
    centres = np.array([(135, 42), (225, 42), (315, 42), (0, 0), (90, 0), (180, 0)])
    place = centres[np.arange(len(frame)) % 6] + rng.uniform(-5, 5, (len(frame), 2))
    place[0] = 45, 42
    return frame.assign(ra=place[:, 0] % 360, dec=place[:, 1], unused=1.0)


@pytest.fixture(scope="session")
def survey_path(lsdb, sky, tmp_path_factory):
    """Shard 0 has one row, shard 2 lacks the band g, and shard 3 is empty."""
    path = tmp_path_factory.mktemp("hats") / "survey"
    catalog = lsdb.from_dataframe(sky, lowest_order=0, highest_order=0, margin_threshold=None)
    catalog.write_catalog(path, as_collection=False, progress_bar=False)
    lacking, empty = (path / f"dataset/Norder=0/Dir=0/Npix={n}.parquet" for n in (2, 3))
    pq.write_table(pq.ParquetFile(lacking).read().drop_columns(["g", "g_err"]), lacking)
    pq.write_table(pq.ParquetFile(empty).read()[:0], empty)
    return path


@pytest.fixture(scope="session")
def shallow_path(lsdb, sky, tmp_path_factory):
    """Two shards of 100 rows. The first is 3.5 mag shallower in r."""
    path, frame = tmp_path_factory.mktemp("hats") / "shallow", sky[:200]
    first = np.arange(200) < 100
    frame = survey.shallower(frame, first, r=3.5).assign(ra=np.where(first, 45.0, 135.0), dec=42.0)
    catalog = lsdb.from_dataframe(frame, lowest_order=0, highest_order=0, margin_threshold=None)
    catalog.write_catalog(path, as_collection=False, progress_bar=False)
    return path


@pytest.fixture(scope="session")
def catalog(lsdb, survey_path):
    return lsdb.open_catalog(survey_path)


@pytest.fixture(scope="session")
def rows(catalog):
    return catalog.compute(progress_bar=False)


@pytest.fixture(scope="session")
def expected(adaptive_model, rows):
    """The stage's answer for each shard, since its last bit may depend on a chunk's other rows."""
    data, ancil = [], []
    for _, shard in rows.groupby(rows.index.to_numpy() // 4**29):
        pz = survey.estimate(adaptive_model, shard, qp_representation="packed")
        data.append({name: np.reshape(v, (len(shard), -1)) for name, v in pz.objdata.items()})
        ancil.append(pz.ancil)
    return Representation("packed", survey.GRID).ensemble(joined(data), joined(ancil))


@pytest.fixture(scope="session")
def model_path(adaptive_model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.pkl"
    path.write_bytes(pickle.dumps(adaptive_model))
    return path
