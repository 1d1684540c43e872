import pytest

from stratlearn_z import StratLearnError, StratLearnWarning
from survey import QUICK, assert_proper, estimate, inform, paper_params


def test_a_stratum_past_the_limit_is_subsampled_aloud(monkeypatch, source, target):
    monkeypatch.setattr("stratlearn_z.recipes.paper._fit.MAX_PER_STRATUM", 200)
    with pytest.warns(StratLearnWarning, match="fits a random 200"):
        model = inform(source, target, **QUICK)
    assert len(model["blend"]["kernn"][0]["points"]) == 200
    assert len(model["source"]["zmean"]) == len(source)
    assert_proper(estimate(model, target[:9]), 9)


@pytest.mark.parametrize(
    "option", [{"series_epsilons": []}, {"series_max_eigen": 0}, {"kernn_neighbours": [2.5]}]
)
def test_an_impossible_grid_is_named(option):
    with pytest.raises(StratLearnError, match=next(iter(option))):
        paper_params(**option)
