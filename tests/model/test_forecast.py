from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from stratlearn_z.model._forecast import _crps_of_guess, forecast, verdict
from stratlearn_z.model._format import from_plain
from survey import QUICK, inform


def verdict_on(
    effective_source=2000,
    outside_share=0.05,
    has_target=True,
    incomplete=False,
    shift=None,
    noisier_source=False,
    skill=1.0,
    pit_excess=1.0,
):
    probe = SimpleNamespace(
        zmean=np.ones(2),
        shift=np.array([-2, 2]) * (shift or 0),
        has_copies=shift is not None,
        gap=np.full(2, 0.1 if incomplete else 0.05),
        noisier_source=noisier_source,
    )
    source = SimpleNamespace(weight=np.ones(effective_source))
    target = SimpleNamespace(probe=probe, outside_share=outside_share, catalogue_rows=has_target)
    return verdict(source, target, skill=skill, pit_excess=pit_excess)


@pytest.mark.parametrize(
    ("findings", "level", "reason"),
    [
        ({}, "good", "covers"),
        ({"outside_share": 0.3}, "care", "30%"),
        ({"effective_source": 100}, "care", "only 100"),
        ({"outside_share": 0.6}, "unreliable", "no redshifted copies"),
        ({"effective_source": 10}, "unreliable", "only 10"),
        ({"outside_share": 0.6, "incomplete": True, "shift": 0.005}, "care", "extrapolation"),
        ({"incomplete": True, "shift": 0.005}, "good", "covers"),
        ({"incomplete": True, "shift": 0.03}, "care", "0.03"),
        ({"incomplete": True, "shift": 0.1}, "unreliable", "lacks redshifts"),
        ({"incomplete": True}, "care", "incomplete"),
        ({"noisier_source": True}, "care", "noisier"),
        ({"has_target": False}, "care", "no target"),
        ({"skill": 0.15}, "care", "only 15% better"),
        ({"skill": 0.02, "effective_source": 10}, "unreliable", "on the right rows"),
        ({"skill": np.nan}, "unreliable", "no better than"),
        ({"pit_excess": 3}, "care", "miscalibrated"),
    ],
)
def test_the_verdict(findings, level, reason):
    found = verdict_on(**findings)
    assert found[0] == level
    assert reason in found[1]


def test_the_pit_comes_from_reserved_galaxies_alone(adaptive_model):
    model = from_plain(adaptive_model)
    source = model.source
    spoiled = np.zeros_like(source.pit)
    spoiled[source.reserved] = source.pit[source.reserved]
    assert 0.04 < len(source.reserved) / len(spoiled) < 0.06
    assert forecast(replace(source, pit=spoiled), model.target) == model.forecast


def test_the_crps_of_a_guess_is_its_formula():
    rng = np.random.default_rng(0)
    known, truth = np.sort(rng.random(50).round(1)), 2 * rng.random(30) - 0.5
    expected = abs(known - truth[:, None]).mean() - abs(known - known[:, None]).mean() / 2
    assert _crps_of_guess(known, truth) == pytest.approx(expected)


@pytest.mark.parametrize("mishap", ["shuffled labels", "coarse grid"])
def test_estimates_with_no_skill_are_unreliable(source, mishap):
    source, target, options = source[:900], source[900:], {"zmax": 1e6}
    if mishap == "shuffled labels":
        source, options = source.assign(redshift=source.redshift.to_numpy()[::-1]), {}
    found = inform(source, target, **QUICK | options)["forecast"]
    assert found["verdict"] == "unreliable"
    assert "no better than" in found["reason"]
