"""How peers are fed, in the package and in benchmarks/peers.py. No peer is fitted here."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from stratlearn_z.catalog._photometry import Photometry
from stratlearn_z.comparison._peers import Problem, _table
from survey import GRID, galaxies, photometry


@pytest.fixture(scope="module")
def benchmark():
    folder = Path(__file__).parents[2] / "benchmarks"
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        return runpy.run_path(str(folder / "peers.py"))


def test_gaps_become_the_peers_markers_and_errors_grow_with_magnitude():
    magnitude = np.array([[20.0], [25.0], [np.nan], [np.nan]])
    undetected = np.array([[False], [False], [True], [False]])
    gappy = Photometry(magnitude, np.full((4, 1), np.nan), undetected)
    table = _table(gappy, ["i"], np.array([27.5]), -99.0)
    assert table["i"].tolist() == [20, 25, 99, -99]
    np.testing.assert_allclose(table["i_err"][:2], np.hypot(0.005, [0.001, 0.1]))


def test_dimmed_copies_have_the_targets_noise(benchmark):
    count, detected = 20_000, np.zeros((20_000, 2), dtype=bool)
    source = Photometry(np.full((count, 2), 22.0), np.full((count, 2), 0.06), detected)
    spread = np.linspace([20, 20], [26, 26], count)
    target = Photometry(spread, np.full((count, 2), 0.1), detected)
    copies = benchmark["dimmed_copies"](source, target, np.random.default_rng(0))
    assert copies.magnitude.mean() == pytest.approx(22.5, abs=0.01)
    colour = np.diff(copies.magnitude)
    assert colour.std() == pytest.approx(0.08 * np.sqrt(2), rel=0.03)  # 0.08^2 + 0.06^2 = 0.1^2
    assert np.median(copies.error) == pytest.approx(0.1, rel=0.01)


def test_no_copy_validates_its_own_galaxy(benchmark, monkeypatch):
    informer = pytest.importorskip("rail.estimation.algos.flexzboost").FlexZBoostInformer
    frame, run = galaxies(200), benchmark["run"]
    monkeypatch.setitem(run.__globals__, "run_peer", lambda peer, problem: problem)
    problem = Problem(photometry(frame), frame.redshift.to_numpy(), None, 2, None, GRID)
    fed = run("fzb+", replace(problem, target=problem.source), None)
    _, _, fitted, held, _ = informer.split_data(fed.source.magnitude, fed.redshift, 0.75, 1138)
    assert (len(set(fitted)), len(set(held))) == (150, 50)
    assert not set(fitted) & set(held)


def test_bpz_gets_the_curves_of_known_bands_only(benchmark):
    found = benchmark["bpz_filters"](["y", "mag_g_lsst", "mag_Y_roman", "mag_f184"])
    assert found == ["DC2LSST_y", "DC2LSST_g", "roman_Y106", "roman_F184"]
    assert benchmark["bpz_filters"](["g", "W1"]) is None
