from functools import partial

import numpy as np
import pytest
from scipy.stats import norm

from stratlearn_z.density._grid import Grid
from stratlearn_z.recipes.adaptive._student_check import LIMITS, Differences, verdict_on

GRID, WIDTH, COUNT = Grid(0.0, 2.0, 201), 0.05, 500
CENTRES = np.random.default_rng(0).uniform(0.5, 1.5, (COUNT, 1))
NOVELTY = np.arange(COUNT, dtype=float)
judged = partial(verdict_on, limits=LIMITS, most_referred=1)


def gaps(shift=0.0, stretch=1.0, novelty=NOVELTY):
    """The student's Gaussians are moved by `shift` widths."""
    student = norm.pdf(GRID.nodes, CENTRES + np.reshape(shift, (-1, 1)) * WIDTH, stretch * WIDTH)
    return Differences(GRID, student, norm.pdf(GRID.nodes, CENTRES, WIDTH), novelty)


def test_the_figures_of_a_small_shift_are_those_of_theory():
    expected = {
        "crps": 0.1**2 / 2,
        "cde_loss": 0.1**2 / 2,
        "pit": 0.1 * norm.pdf(0),
        "bin_shift": np.mean(0.1 * WIDTH / (1 + CENTRES)),
    }
    assert gaps(0.1).figures(NOVELTY >= 0) == pytest.approx(expected, rel=0.02)


def test_the_teacher_gets_as_many_of_the_newest_galaxies_as_it_must():
    verdict, limit = judged(gaps(np.where(NOVELTY >= 0.93 * COUNT, 3, 0)), gaps())
    assert (verdict.chosen, verdict.referred_share) == ("student", 0.08)
    assert limit == pytest.approx(0.92 * COUNT, abs=1)


@pytest.mark.parametrize(
    ("target", "copies", "reason"),
    [
        ({"shift": 0.2 * (-1) ** NOVELTY}, {}, "on the target its mean CRPS"),
        ({"stretch": 1.1}, {}, "on the target its PIT"),
        ({"shift": 0.033}, {}, "on the target the bins' mean"),
        ({"stretch": 1.5}, {}, "CDE loss"),
        ({}, {"shift": 1.0}, "on noisier copies"),
        ({"novelty": NOVELTY * np.nan}, {}, "diverged"),
    ],
)
def test_a_student_that_falls_short_is_refused_with_the_reason(target, copies, reason):
    verdict, _ = judged(gaps(**target), gaps(**copies))
    assert verdict.chosen == "teacher"
    assert reason in verdict.reason


def test_galaxies_with_unlearnt_bands_count_as_referred_and_set_no_limit():
    odd = NOVELTY >= 0.8 * COUNT
    verdict, limit = judged(gaps(3 * odd, novelty=np.where(odd, np.inf, NOVELTY)), gaps())
    assert verdict.chosen == "student"
    assert verdict.referred_share == pytest.approx(0.2 + 0.8 * 0.01)
    assert limit == pytest.approx(0.99 * 0.8 * COUNT, abs=1)
