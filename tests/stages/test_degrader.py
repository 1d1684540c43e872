import numpy as np
import pandas as pd
import pytest
from scipy.stats import beta

from rail.creation.degraders.beta_r_band import BetaRBandDegrader
from stratlearn_z import StratLearnError, StratLearnWarning
from stratlearn_z.comparison._trials import SCENARIOS, buzzard
from stratlearn_z.report._reproduction import PUBLISHED_STRATA
from survey import galaxies


def split(frame, **options):
    result = BetaRBandDegrader.make_stage(**{"band": "r", "output_mode": "return"} | options)(frame)
    return result["output"].data, result["target"].data


def test_the_parts_are_disjoint_seeded_and_untouched():
    frame = galaxies(2000).assign(name="007", r=lambda f: f.r.mask(f.index < 9, 99.0))
    source, target = split(frame, seed=3, output_mode="default")
    whole = pd.concat([source, target]).sort_values("object_id", ignore_index=True)
    pd.testing.assert_frame_equal(whole, frame)
    pd.testing.assert_frame_equal(pd.read_parquet("target.pq"), target)
    pd.testing.assert_frame_equal(split(frame, seed=3)[0], source)
    assert not split(frame, seed=4)[0].equals(source)


@pytest.mark.parametrize("scenario", ["weak", "mild", "strong"])
def test_it_gives_the_mean_redshifts_of_table_1(scenario):
    alpha, beta, n_target = SCENARIOS[scenario]
    source, target = split(buzzard(), alpha=alpha, beta=beta, n_source=20_000, n_target=n_target)
    assert (len(source), len(target)) == (20_000, n_target)
    assert [source.redshift.mean(), target.redshift.mean()] == pytest.approx(
        PUBLISHED_STRATA[scenario][-1][1::2], abs=0.015
    )


@pytest.mark.parametrize("marker", [99.0, -99.0, np.nan, np.inf, 37.5])
def test_acceptance_follows_the_beta_density_whatever_the_markers(marker):
    frame = pd.DataFrame({"r": np.r_[np.repeat(np.linspace(20, 26, 61), 1000), [marker] * 500]})
    source, _ = split(frame)
    chance = beta.pdf(np.linspace(0, 1, 61), 5, 7) / beta.pdf(0.4, 5, 7)
    np.testing.assert_allclose(
        np.histogram(source.r, np.linspace(19.95, 26.05, 62))[0] / 1000, chance, atol=0.06
    )
    assert source.r.between(20, 26).all()


def test_the_papers_literal_text_swaps_the_sets():
    frame = galaxies(20_000)
    assert len(split(frame, accepted="target")[1]) == pytest.approx(len(split(frame)[0]), rel=0.04)


def test_no_shift_is_a_random_split():
    source, target = split(galaxies(20_000), alpha=1, beta=1, source_fraction=0.25)
    assert len(source) == pytest.approx(5000, rel=0.04)
    assert source.r.mean() == pytest.approx(target.r.mean(), abs=0.06)


def test_asking_for_too_many_rows_gives_all_and_both_counts():
    count = len(split(galaxies(500))[0])
    with pytest.warns(StratLearnWarning, match=f"n_source=9000.* {count} rows"):
        assert len(split(galaxies(500), n_source=9000)[0]) == count


@pytest.mark.parametrize(
    "option",
    [{"alpha": 0.5}, {"accepted": "both"}, {"source_fraction": 1.0}, {"n_target": 0}, {"seed": -1}],
)
def test_an_impossible_option_is_named(option):
    with pytest.raises(StratLearnError, match=next(iter(option))):
        split(galaxies(100), **option)


def test_a_lone_undeclared_marker_does_not_set_the_range():
    frame = galaxies(2000)
    marked, blank = (frame.assign(r=frame.r.mask(frame.index == 0, v)) for v in (37.5, np.nan))
    assert split(marked)[0].object_id.tolist() == split(blank)[0].object_id.tolist()
