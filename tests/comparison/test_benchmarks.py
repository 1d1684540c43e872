"""The benchmarks' own machinery: the tuned rival, the kept figures and the n(z) peer."""

import importlib
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import qp

import survey
from stratlearn_z.comparison._peers import PeerResult, Problem, _table
from stratlearn_z.density import Grid


@pytest.fixture(scope="module")
def bench():
    names = ("cases", "compare", "nz_peer", "peers", "tomography", "tuning")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
        return SimpleNamespace(**{name: importlib.import_module(name) for name in names})


@pytest.fixture
def flexzboost():
    return pytest.importorskip("rail.estimation.algos.flexzboost")


@pytest.fixture
def case(bench, source, target):
    options = survey.OPTIONS | {"mag_limits": {"g": 28.0}}
    truth = target.pop("redshift").to_numpy()
    return bench.cases.Case(source, target, truth, options)


@pytest.fixture
def problem():
    frame = survey.galaxies(300)
    both, redshift = survey.photometry(frame), frame.redshift.to_numpy()
    return Problem(both[:240], redshift[:240], both[240:], 2, np.full(4, 28.0), survey.GRID)


def test_the_search_tries_each_option_with_the_best_of_those_before(bench):
    choices = {"a": (0, 1, 2), "b": (0, 1, 2, 3)}
    best = bench.tuning.descend(lambda a, b: 9 * (a - 2) ** 2 + (b - a) ** 2, choices)
    assert best == {"a": 2, "b": 2}


def test_noise_gets_the_fewest_trees_and_a_signal_the_most(bench, flexzboost, monkeypatch):
    monkeypatch.setattr(bench.tuning, "TREES", {"learning_rate": (0.05,), "max_depth": (4,)})
    rng, folds = np.random.default_rng(0), np.array_split(np.arange(300), 3)
    features, noise = rng.normal(size=(2, 300, 2))
    assert bench.tuning.best_trees(features, noise, folds)["n_estimators"] == min(
        bench.tuning.TREE_COUNTS
    )
    assert bench.tuning.best_trees(features, features, folds)["n_estimators"] == max(
        bench.tuning.TREE_COUNTS
    )


def test_the_tuning_sees_the_features_that_rail_makes(bench, flexzboost):
    frame, limits = survey.galaxies(5), np.array([27.0, 28, 29, 30])
    frame.loc[0, "g"], frame.loc[1, "i"] = 99, np.nan
    photometry = survey.photometry(frame)
    table = _table(photometry, survey.BANDS, limits, 99.0)
    for band, limit in zip(survey.BANDS, limits, strict=True):
        table[band][table[band] == 99] = limit
    theirs = flexzboost.make_color_data(table, survey.BANDS, survey.ERRORS, "i")
    np.testing.assert_allclose(bench.peers.flexzboost_features(photometry, 2, limits), theirs)


def test_the_tuned_peer_gives_the_densities_that_were_tuned(
    bench, flexzboost, problem, monkeypatch
):
    from flexcode.basis_functions import cosine_basis
    from xgboost import XGBRegressor

    shape = {"basis": 12, "bump": 0.1, "sharpen": 1.3}
    monkeypatch.setattr(bench.tuning, "SHAPES", {name: (own,) for name, own in shape.items()})
    monkeypatch.setattr(bench.tuning, "TREES", {"max_depth": (2,)})
    monkeypatch.setattr(bench.tuning, "TREE_COUNTS", (5,))
    monkeypatch.setattr(bench.tuning, "PROBES", [2, 6])
    result = bench.peers.run("fzb-tuned", problem, None)
    source, target = (
        bench.peers.flexzboost_features(own, 2, problem.limits)
        for own in (problem.source, problem.target)
    )
    basis = cosine_basis(problem.redshift[:, None] / 2, 12)
    trees = XGBRegressor(max_depth=2, n_estimators=5).fit(source, basis)
    expected = bench.tuning.shaped(trees.predict(target), problem.grid, **shape)
    np.testing.assert_allclose(result.density, problem.grid.normalised(expected), atol=1e-3)


def test_the_tuning_needs_no_target(bench, problem, monkeypatch):
    monkeypatch.setattr(bench.tuning, "tuned_options", lambda features, *_: {"rows": len(features)})
    monkeypatch.setattr(
        bench.peers, "run_peer", lambda peer, _: PeerResult(None, peer.options, 0, 0)
    )
    result = bench.peers.run("fzb-tuned", replace(problem, target=None), None)
    assert result.density == {"rows": 240}


def test_defaults_grow_on_a_long_grid_alone(bench):
    grown, peers = bench.peers.for_grid, bench.peers.ALL_PEERS
    assert all(grown(peer, Grid(0, 4, 401)) == peer for peer in peers.values())
    options = [grown(peers[name], Grid(0, 14, 701)).options for name in ("fzb", "fzb+", "knn")]
    assert options == [{"max_basis": 70}, {"max_basis": 120}, {"sigma_grid_max": 0.15}]


def test_peers_alone_get_what_they_get_beside_us(bench, case, adaptive_model):
    case = replace(case, options=survey.OPTIONS)
    alone, beside = bench.compare.problem_of(case), case.for_peers(adaptive_model)
    np.testing.assert_allclose(alone.limits, beside.limits)
    np.testing.assert_array_equal(alone.source.magnitude, beside.source.magnitude)
    np.testing.assert_array_equal(alone.target.error, beside.target.error)
    assert alone.ref_index == beside.ref_index


def test_a_kept_peer_runs_again_only_on_other_galaxies(bench, case, monkeypatch):
    ran = []

    def run(name, problem, filters):
        ran.append(name)
        return PeerResult(problem.grid, np.ones((len(problem.target), problem.grid.size)), 1, 2)

    def table(own, names):
        return list(bench.compare.compare(own, names, None, lsst_filters=False, folder=Path("k")))

    monkeypatch.setattr(bench.peers, "run", run)
    first = table(case, ["knn"])
    assert first[-1].startswith("| kNN")
    assert table(case, ["knn"]) == table(case, []) == first
    assert ran == ["knn"]
    table(replace(case, target=case.target.assign(g=case.target.g + 0.01)), ["knn"])
    assert ran == ["knn", "knn"]


def test_pontifex_gets_the_challenges_columns(bench):
    frame = pd.DataFrame({"g": [24.0, 99], "g_err": [0.1, 1], "z": [23.0, 22], "redshift": [1, 2]})
    expected = {
        "mag_g_lsst": [24, np.nan],
        "mag_g_lsst_err": [0.1, np.nan],
        "mag_z_lsst": [23, 22],
        "redshift": [1, 2],
    }
    np.testing.assert_equal(bench.nz_peer.challenge_table(frame), expected)


def test_pontifex_is_skipped_with_a_reason(bench, case, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pontifex", None)
    monkeypatch.setattr(bench.tomography, "load", lambda *_: case)
    monkeypatch.setattr(sys, "argv", ["", "--cases", "dc2", "--pontifex", "--without-ours"])
    bench.tomography.main()
    assert "skipped on dc2: it is not installed" in capsys.readouterr().out
    monkeypatch.setattr("importlib.util.find_spec", lambda name: True)
    assert bench.nz_peer.why_not(survey.BANDS) is None
    assert "but not F090W" in bench.nz_peer.why_not(["F090W"])


def test_n_of_z_is_scored_against_its_own_bins_galaxies(bench):
    edges = np.linspace(0, 3, 16)
    nz = qp.hist.create_ensemble(edges, np.eye(15)[[1, 2, 4]])  # flat, and 0.2 wide
    truth, index = np.array([0.2, 0.4, 0.4, 0.8]), np.array([0, 0, 1, 1])
    right, means, widths = bench.tomography.challenge_scores("", nz, index, truth).values()
    assert right == 0.5
    assert means == pytest.approx(0.1 / 1.6 / 2, abs=1e-4)
    flat = 0.2 / np.sqrt(12)
    assert widths == pytest.approx(((0.1 - flat) / 1.3 + (0.2 - flat) / 1.6) / 2, abs=1e-4)


def test_our_challenge_bins_hold_their_galaxies(bench, case, adaptive_model, adaptive_estimates):
    found = bench.tomography.in_challenge_bins(case, adaptive_model, adaptive_estimates)
    right, means, _ = bench.tomography.challenge_scores("", *found, case.truth).values()
    assert right > 0.8
    assert means < 0.02


def test_pontifex_bins_by_the_edges_that_we_score(bench):
    if reason := bench.nz_peer.why_not(survey.BANDS):
        pytest.skip(f"Pontifex: {reason}")
    # It spreads 15 galaxies evenly over each bin's n(z), which would bias a smaller source's.
    source, target = survey.galaxies(4000), survey.galaxies(500, seed=1)
    truth = target.pop("redshift").to_numpy()
    found = bench.nz_peer.run(source, target)
    right, means, _ = bench.tomography.challenge_scores("", *found, truth).values()
    assert right > 0.85
    assert means < 0.02
    assert "pontifex" not in sys.modules
