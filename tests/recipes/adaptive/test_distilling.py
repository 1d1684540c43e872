import logging
from dataclasses import replace

import numpy as np
import pytest

import survey
from stratlearn_z.base._threads import workers
from stratlearn_z.density._grid import Grid
from stratlearn_z.density._scores import density_scores, distance_from_uniform
from stratlearn_z.model._format import from_plain, to_plain
from stratlearn_z.model._model import Flag
from stratlearn_z.recipes.adaptive._distilling import distilled
from stratlearn_z.recipes.adaptive._params import StudentParams
from survey import photometry


@pytest.fixture(scope="module")
def catalogues():
    return survey.shifted(14_000, seed=5)


def with_student(teacher, source, target, **changes):
    training = survey.training(source, target, student=StudentParams(**changes))
    return distilled(teacher, training, np.random.default_rng(0))


@pytest.fixture(scope="module")
def teacher(adaptive_model):
    return replace(from_plain(adaptive_model), student=None, distillation=None)


@pytest.fixture(scope="module")
def taught(teacher, catalogues):
    model = with_student(teacher, *catalogues)
    assert model.distillation.chosen == "student", model.distillation.reason
    return model


@pytest.fixture(scope="module")
def later():
    """Galaxies of the same kind as the target's, which the student never saw."""
    return survey.shifted(8000, seed=9)[1]


@pytest.fixture(scope="module")
def mixed(later):
    """Some lack bands, some lack all, and some are far fainter than any in the target."""
    frame = later[:1100].copy()
    frame.loc[::7, "g"], frame.loc[::9, "z"], frame.loc[::100, survey.BANDS] = 99, np.nan, np.nan
    frame.loc[5::20, survey.BANDS] += 3
    return photometry(frame)


def referred(model, galaxies):
    """Which galaxies got the teacher's density."""
    own, theirs = (model.estimate(galaxies, teacher=ask)["density"] for ask in (False, True))
    return np.isclose(own, theirs, rtol=1e-3, atol=1e-4).all(axis=1)


def test_the_student_scores_like_its_teacher_on_true_redshifts(taught, later):
    own, theirs = (taught.estimate(photometry(later), teacher=ask) for ask in (False, True))
    ours, best = (
        density_scores(taught.grid, columns["density"], later.redshift.to_numpy())
        for columns in (own, theirs)
    )
    assert ours["crps"].mean() == pytest.approx(best["crps"].mean(), rel=0.01)
    assert ours["cde_loss"].mean() == pytest.approx(best["cde_loss"].mean(), rel=0.02)
    assert abs(distance_from_uniform(ours["pit"]) - distance_from_uniform(best["pit"])) < 0.01
    assert np.mean(own["flags"] != theirs["flags"]) < 0.005
    for name in ("stratum", "propensity"):
        np.testing.assert_array_equal(own[name], theirs[name])


def test_a_galaxy_just_too_shallow_in_one_band_is_flagged_whatever_the_student_says(taught, later):
    *hidden, last = (weights.copy() for weights in taught.student.layers)
    last[-1], last[-1, -1] = 0, -100  # sure that none is outside
    blind = replace(taught.student, layers=[*hidden, last], novelty_limit=np.inf)
    galaxies, depth = photometry(later[:300]), taught.support.depth
    beyond = np.arange(300) % 2 == 0
    needed = depth.largest_loss - depth.loss(galaxies) + np.where(beyond, 0.01, -0.01)[:, None]
    galaxies.error[:, 0] *= 10 ** (0.4 * needed[:, 0])
    any_colours = replace(taught.support, floors=taught.support.floors - 1e9)
    flags = replace(taught, student=blind, support=any_colours).estimate(galaxies)["flags"]
    np.testing.assert_array_equal(flags & Flag.OUTSIDE_SUPPORT > 0, beyond)


def test_the_teacher_answers_for_few_galaxies_like_the_target_s(taught, later):
    share = referred(taught, photometry(later[:1500])).mean()
    assert share == pytest.approx(taught.distillation.referred_share, abs=0.02)
    assert share < 0.1


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.assign(**{band: frame[band] + 6 for band in survey.BANDS}),
        lambda frame: frame.assign(r=frame.r + 2),
        lambda frame: frame.assign(**{name: frame[name] * 10 for name in survey.ERRORS}),
        lambda frame: frame.assign(r=99.0, z=99.0),
        lambda frame: frame.assign(z=np.nan),
    ],
    ids=["fainter", "odd colours", "noisier", "undetected", "a band unobserved"],
)
def test_galaxies_unlike_the_lessons_go_to_the_teacher(taught, later, change):
    assert referred(taught, photometry(change(later[:200]))).mean() > 0.95


@pytest.mark.parametrize("grid", [None, Grid(0.3, 1.2, 46)])
def test_the_student_s_answer_depends_on_its_own_galaxy_alone(taught, mixed, grid):
    whole, order = taught.estimate(mixed, grid), np.random.default_rng(0).permutation(len(mixed))
    with workers(3) as spread:
        for rows in (order[:1], order[1:40], order[40:], np.array([5])):
            for name, values in taught.estimate(mixed[rows], grid, spread).items():
                np.testing.assert_array_equal(values, whole[name][rows], err_msg=name)


def test_another_grid_holds_the_same_densities(taught, mixed):
    grid = Grid(0.0, 3.0, 601)
    own, other = taught.estimate(mixed), taught.estimate(mixed, grid)
    np.testing.assert_allclose(grid.integral(other["density"]), 1, atol=1e-5)
    np.testing.assert_allclose(other["zmean"], own["zmean"], atol=1e-3)


def test_a_galaxy_without_photometry_gets_the_target_s_distribution(taught, mixed):
    columns, blank = taught.estimate(mixed), ~mixed.usable
    assert blank.any()
    assert (columns["flags"][blank] == Flag.NO_PHOTOMETRY | Flag.UNOBSERVED).all()
    np.testing.assert_allclose(columns["density"][blank][0], taught.target.nz, atol=1e-5)


def test_the_teacher_can_be_chosen_and_the_student_stored(taught, teacher, mixed):
    stored = from_plain(to_plain(taught))
    assert stored.distillation == taught.distillation
    np.testing.assert_equal(stored.estimate(mixed), taught.estimate(mixed))
    np.testing.assert_equal(stored.estimate(mixed, teacher=True), teacher.estimate(mixed))


def test_the_stage_uses_the_student_unless_asked_for_the_teacher(taught, later):
    frame, stored = later[:50], to_plain(taught)
    own, theirs = (taught.estimate(photometry(frame), teacher=ask) for ask in (False, True))
    assert not np.array_equal(own["density"], theirs["density"])
    for options, expected in (({}, own), ({"use_teacher": True}, theirs)):
        pz = survey.estimate(stored, frame, **options)
        np.testing.assert_array_equal(survey.densities(pz), expected["density"])


@pytest.mark.parametrize("mode", ["default", "return"])
def test_the_stage_s_threads_and_chunks_change_nothing(taught, later, mode, monkeypatch):
    monkeypatch.setattr("stratlearn_z.base._threads.visible_cores", lambda: 3)
    stored, results = to_plain(taught), []
    for threads, chunk_size in (("1", 10_000), ("3", 10_000), ("3", 333)):
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        pz = survey.estimate(stored, later[:2500], chunk_size=chunk_size, output_mode=mode)
        results.append({**pz.objdata, **pz.ancil})
    np.testing.assert_equal(results[1:], [results[0]] * 2)


def test_a_poor_student_is_dropped_and_the_model_says_so(teacher, catalogues, caplog):
    hasty = replace(StudentParams().network, fewest_steps=50, most_steps=50, learning_rate=1e-3)
    with caplog.at_level(logging.INFO, "stratlearn_z"):
        model = with_student(teacher, *catalogues, network=hasty)
    assert model.student is None
    assert model.distillation.chosen == "teacher"
    assert "mean CRPS would be" in model.distillation.reason
    assert model.distillation.reason in caplog.text


@pytest.mark.parametrize("rows", [12, 900])
def test_a_small_target_s_student_serves_a_later_one(teacher, catalogues, later, rows):
    model = with_student(teacher, catalogues[0], catalogues[1][:rows])
    galaxies, z = photometry(later), later.redshift.to_numpy()
    assert referred(model, galaxies).mean() < 0.3
    ours, best = (
        density_scores(model.grid, model.estimate(galaxies, teacher=ask)["density"], z)
        for ask in (False, True)
    )
    assert ours["crps"].mean() == pytest.approx(best["crps"].mean(), rel=0.02)


def test_a_brief_student_that_falls_short_is_followed_by_a_longer_one(teacher, catalogues, caplog):
    brief = replace(StudentParams().network, fewest_steps=50, most_steps=50)
    with caplog.at_level(logging.INFO, "stratlearn_z"):
        model = with_student(teacher, *catalogues, network=brief, longer=16)
    assert "a longer one follows" in caplog.text
    assert model.distillation.chosen == "student"


def test_a_narrowed_student_keeps_its_modes_and_raises_its_peaks(taught, later):
    placed, size = taught.placed(photometry(later[:200])), taught.grid.size
    own, narrow = (taught.student.narrowed(f).answers(placed, size) for f in (1.0, 0.8))
    assert np.median(narrow.density.max(axis=1) / own.density.max(axis=1)) > 1.1
    assert np.median(np.abs(narrow.density.argmax(axis=1) - own.density.argmax(axis=1))) <= 1
    np.testing.assert_array_equal(narrow.copy_odds, own.copy_odds)
