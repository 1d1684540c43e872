import numpy as np
import pandas as pd
import pytest

from rail.estimation.algos.stratlearn_nz import StratLearnMaskedSummarizer, StratLearnSummarizer
from stratlearn_z import StratLearnError
from survey import QUICK, densities, estimate, inform, shifted


@pytest.fixture(scope="module")
def case():
    """Galaxies and then stars, a model fitted through a cut, and one that never met the stars."""
    source, target = (table[:250] for table in shifted(900))
    stars = target[:150].assign(g=target.g + 3, i=target.i - 2, extended=0)
    mixed = pd.concat([target.assign(extended=1), stars], ignore_index=True)
    cut = inform(source, mixed, **QUICK, target_cut="extended == 1")
    return mixed, cut, inform(source, target, **QUICK)


@pytest.mark.parametrize("chunk_size", [7, 10_000])
def test_rows_that_fail_keep_their_place_and_do_not_steer_the_fit(case, chunk_size):
    mixed, cut, clean = case
    pz = estimate(cut, mixed, chunk_size=chunk_size)
    np.testing.assert_array_equal(pz.ancil["flags"] & 16, 16 * (1 - mixed.extended))
    np.testing.assert_array_equal(densities(pz), densities(estimate(clean, mixed)))


def test_the_estimator_may_have_its_own_cut_or_none(case):
    mixed, cut, _ = case
    flags = estimate(cut, mixed, target_cut="r < 24").ancil["flags"]
    np.testing.assert_array_equal(flags & 16 == 0, mixed.r < 24)
    bare = mixed[:250].drop(columns="extended")
    with pytest.raises(StratLearnError, match=r"no column 'extended'.*target_cut=none"):
        estimate(cut, bare)
    assert not (estimate(cut, bare, target_cut="None").ancil["flags"] & 16).any()


@pytest.mark.parametrize("given", [False, True])
def test_they_have_no_part_in_the_bins(case, given):
    mixed, model, _ = case

    def summarized(table):
        options = {"model": model, "n_samples": 2, "output_mode": "return"}
        if given:
            stage = StratLearnMaskedSummarizer.make_stage(selected_bin=0, n_tomo_bins=2, **options)
            bins = {"tomo_bin_index": (table.r > 24).to_numpy(int)}
            return stage.summarize(estimate(model, table), bins)["single_NZ"].data
        out = StratLearnSummarizer.make_stage(n_bins=2, **options).summarize(estimate(model, table))
        np.testing.assert_array_equal(
            out["tomography_bins"].data["tomo_bin_index"] >= 0, table.extended
        )
        return out["single_NZ"].data

    both, alone = summarized(mixed), summarized(mixed[:250])
    assert both.ancil["n_objects"].sum() == 250
    np.testing.assert_allclose(densities(both), densities(alone), atol=1e-6)


def test_a_missing_band_comes_with_a_remedy_that_works(case):
    mixed, model, _ = case
    with pytest.raises(StratLearnError, match=r"needs g, r, i, z .* filled with -99, or fit again"):
        estimate(model, mixed.drop(columns=["g", "g_err"]))
    assert (estimate(model, mixed.assign(g=-99, g_err=-99)).ancil["flags"] & 2).all()
