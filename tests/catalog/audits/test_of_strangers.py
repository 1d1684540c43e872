from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from catalog.reading import SCHEMA, assert_same_photometry, read, silence
from stratlearn_z import StratLearnError, StratLearnWarning
from stratlearn_z.catalog import Catalog, audit_target, open_pair, read_training_sets
from survey import galaxies, photometry


@pytest.mark.parametrize(
    "velocities",
    [
        np.linspace(-6e-4, 6e-4, 40),
        np.linspace(1e-5, 9e-4, 40),
        np.linspace(-2.4e-3, 2.4e-3, 40),  # coarse spectra
    ],
)
def test_stars_are_left_out_and_listed_but_nearby_galaxies_stay(source, velocities):
    source.loc[:44, "redshift"] = np.r_[velocities, 0.0055, 0.008, 0.01, 0.015, 0.02]
    with pytest.warns(StratLearnWarning, match="^40 of .* so they are stars") as heard:
        sets = read(source)
    assert len(heard) == 1
    assert sets.ids.tolist() == source.object_id[40:].tolist()
    assert sets.audit.left_out["star"]["id"].tolist() == source.object_id[:40].tolist()


def test_a_few_stars_are_left_out_with_a_line_in_the_log(caplog):
    source = galaxies(4000)
    source.loc[:2, "redshift"] = -1e-4, 1e-4, 3e-4
    with silence(), caplog.at_level("INFO", "stratlearn_z"):
        assert len(read(source).audit.left_out["star"]["id"]) == 3
    assert "so they are stars" in caplog.text


def test_a_survey_of_the_local_universe_has_no_stars(source):
    source["redshift"] = np.random.default_rng(0).uniform(0.0005, 0.01, len(source))
    with silence():
        assert len(read(source).ids) == len(source)


def test_a_lone_negative_redshift_is_no_star(source):
    source.loc[0, "redshift"] = -0.001
    with pytest.warns(StratLearnWarning, match="Left out 1 of .* negative"):
        assert read(source).redshift.min() > 0


@pytest.mark.parametrize(
    ("column", "galaxy", "star"),
    [
        ("refExtendedness", 1.0, 0.0),
        ("i_extendedness_value", 1.0, 0.0),
        ("EXT_MASH", 4, 0),
        ("TYPE", "REX", "PSF"),
        ("CLASS_STAR_I", 0.03, 0.98),
        ("point_like_prob", 0.1, 0.9),
        ("is_star", False, True),
    ],
)
def test_a_mark_of_point_sources_suggests_a_cut_that_works(source, target, column, galaxy, star):
    target[column] = np.where(target.index < 70, star, galaxy)
    with pytest.warns(StratLearnWarning, match=f"^{column} marks 70 .* point sources") as heard:
        read(source, target)
    (cut,) = [str(warning.message).split('"')[1] for warning in heard]
    with silence():
        assert_same_photometry(read(source, target, target_cut=cut).target, photometry(target[70:]))
        read(source, target, target_cut="none")
        read(source, target[70:])


def test_another_meaning_of_type_is_no_mark(source, target):
    with silence():
        read(source, target.assign(type=target.index % 3))


def test_a_large_target_is_sampled_among_the_rows_that_pass(source):
    target = galaxies(4000, 1).assign(good=lambda table: table.index % 10 == 0)
    target.loc[~target.good, "i"] = 15.0
    catalogs = open_pair(source, target, replace(SCHEMA, target_cut="good"))
    rng = np.random.default_rng(0)
    sets = read_training_sets(*catalogs, max_source=10**4, max_target=200, rng=rng)
    assert 150 < len(sets.target) <= 200
    assert sets.target.magnitude[:, 2].min() > 15


def test_a_cut_that_keeps_nothing_stops_a_fit_but_not_an_estimate(source, target):
    with pytest.raises(StratLearnError, match="target_cut='i < 5' keeps no row"):
        read(source, target, target_cut="i < 5")
    later = Catalog(target, replace(SCHEMA, target_cut="i < 5"), "the catalogue")
    audit_target(later)
    assert not np.concatenate([chunk.passes for chunk in later.chunks(100)]).any()


def test_one_table_can_be_cut_into_source_and_target(source, target):
    both = pd.concat([source.assign(known=1), target.assign(known=0)])
    sets = read(both, both, source_cut="known == 1", target_cut="known == 0")
    assert (len(sets.source), len(sets.target)) == (len(source), len(target))
