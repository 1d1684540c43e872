import numpy as np
import pytest

from stratlearn_z import StratLearnError, StratLearnWarning
from stratlearn_z.comparison._peers import PeerResult
from stratlearn_z.comparison._trials import BANDS, run_gpz
from survey import galaxies

FRAME = galaxies(900, bands=BANDS)
SOURCE, TARGET = FRAME[:600], FRAME[600:]


def stand_in_for_gpz(monkeypatch, fails):
    """It answers with each target galaxy's magnitudes, by which the rows can be told apart."""

    def run_peer(peer, problem):
        if fails(problem.seed):
            raise np.linalg.LinAlgError
        return PeerResult(problem.grid, problem.target.magnitude, 0, 0)

    monkeypatch.setattr("stratlearn_z.comparison._trials.run_peer", run_peer)


def test_strata_come_back_in_the_targets_order_after_a_second_seed(monkeypatch):
    stand_in_for_gpz(monkeypatch, lambda seed: seed == 0)
    with pytest.warns(StratLearnWarning, match="gets another seed") as heard:
        _, answers = run_gpz(SOURCE, TARGET, 0, stratified=True)
    assert len(heard) == 5
    np.testing.assert_allclose(answers, TARGET[BANDS], rtol=1e-6)


def test_a_fit_that_never_converges_names_the_remedy(monkeypatch):
    stand_in_for_gpz(monkeypatch, lambda seed: True)
    with pytest.raises(StratLearnError, match="Raise --scale"):
        run_gpz(SOURCE, TARGET, 0, stratified=False)
