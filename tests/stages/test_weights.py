"""Shear weights, from the target through the ancil into n(z)."""

import numpy as np
import pandas as pd
import pytest
import qp

from rail.estimation.algos.stratlearn_nz import StratLearnMaskedSummarizer, StratLearnSummarizer
from stratlearn_z import StratLearnError, StratLearnWarning
from survey import BANDS, GRID, densities, estimate

EDGES = [0, 0.6, 0.9, 2]
KINDS = ["zmean", "zmode", "probability", "given"]


def with_weights(pz, weight):
    copy = pz[np.arange(pz.npdf)]
    copy.add_to_ancil({"w": np.asarray(weight)})
    return copy


def summarize(model, pz, kind="zmean", bins=None, **options):
    """The bins' n(z). Given bins are in zmedian, unless `bins` is a table."""
    options |= {"model": model, "n_samples": 2, "output_mode": "return"}
    if kind != "given":
        stage = StratLearnSummarizer.make_stage(bin_by=kind, **{"bin_edges": EDGES} | options)
        return stage.summarize(pz)["single_NZ"].data
    bins = bins or {"tomo_bin_index": np.digitize(pz.ancil["zmedian"].ravel(), EDGES[1:-1])}
    stage = StratLearnMaskedSummarizer.make_stage(selected_bin=0, n_tomo_bins=3, **options)
    return stage.summarize(pz, bins)["single_NZ"].data


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("times", [0, 2])
def test_a_weight_counts_as_that_many_rows(adaptive_model, adaptive_estimates, target, kind, times):
    """Only the source's correction can differ, since it sees the weights through the estimates."""
    rng = np.random.default_rng(times)
    chosen = rng.random(len(target)) < target.i.rank(pct=True) * 0.7  # mostly faint ones
    weight = np.where(chosen, times, 1)
    pz = with_weights(adaptive_estimates, weight)
    weighted = summarize(adaptive_model, pz, kind, phot_weightcol="w")
    listed = summarize(adaptive_model, pz[np.arange(len(target)).repeat(weight)], kind)
    for name in ("zmean", "zstd"):
        gap = abs(weighted.ancil[name] - listed.ancil[name])
        assert (gap < listed.ancil[f"{name}_err_sampling"] / 2).all()
    np.testing.assert_allclose(
        GRID.cdf(densities(weighted)), GRID.cdf(densities(listed)), atol=0.01
    )
    plain = summarize(adaptive_model, pz, kind)
    assert abs(weighted.ancil["zmean"] - plain.ancil["zmean"]).max() > 3e-3
    assert weighted.ancil["weighted"].all()
    record = adaptive_model["source"]
    uncorrected = adaptive_model | {"source": record | {"draws": record["redshift"][:, None]}}
    np.testing.assert_allclose(
        densities(summarize(uncorrected, pz, kind, phot_weightcol="w")),
        densities(summarize(uncorrected, pz[np.arange(len(target)).repeat(weight)], kind)),
        atol=1e-5,
    )
    assert not plain.ancil["weighted"].any()


def test_equal_bins_hold_equal_weights_whatever_their_scale(paper_model, paper_estimates):
    weight = np.random.default_rng(0).integers(0, 3, paper_estimates.npdf)
    options = {"bin_edges": [], "n_bins": 3, "chunk_size": 999}
    listed = summarize(
        paper_model, paper_estimates[np.arange(len(weight)).repeat(weight)], **options
    )
    first, scaled = (
        summarize(paper_model, with_weights(paper_estimates, w), phot_weightcol="w", **options)
        for w in (weight, weight * 1024.0)
    )
    np.testing.assert_array_equal(first.ancil["bin_zmin"], listed.ancil["bin_zmin"])
    assert first.ancil["n_objects"].sum() == len(weight)
    for name in ("zmean", "zmean_err"):
        np.testing.assert_allclose(scaled.ancil[name], first.ancil[name], rtol=1e-6)


@pytest.mark.parametrize("kind", ["zmean", "given"])
def test_source_galaxies_like_those_of_no_weight_correct_nothing(
    paper_model, paper_estimates, kind
):
    record, zmean = paper_model["source"], paper_estimates.ancil["zmean"].ravel()
    spoilt = record | {"redshift": record["redshift"] + 0.1 * (record["zmean"] < 0.35)}
    pz = with_weights(paper_estimates, zmean > 0.4)

    def moved(**options):
        before, after = (
            summarize(paper_model | {"source": source}, pz, kind, **options).ancil["zmean"][0]
            for source in (record, spoilt)
        )
        return abs(after - before)

    assert moved() > 0.01
    assert moved(phot_weightcol="w") < 0.001


def test_the_bins_weights_come_before_the_ancils_and_only_binned_rows_need_one(
    paper_model, paper_estimates
):
    index = np.digitize(paper_estimates.ancil["zmean"].ravel(), [0.3, 0.6, 0.9]) - 1
    weight = np.where(index < 0, np.nan, 1 / paper_estimates.ancil["zmean"].ravel() ** 2)
    options = {"phot_weightcol": "w", "chunk_size": 999}
    of_ancil, of_bins = (
        summarize(paper_model, with_weights(paper_estimates, w), "given", bins, **options)
        for w, bins in (
            (weight, {"tomo_bin_index": index}),
            (np.ones(len(index)), {"tomo_bin_index": index, "w": weight}),
        )
    )
    np.testing.assert_array_equal(densities(of_bins), densities(of_ancil))


@pytest.mark.parametrize("kind", ["zmean", "given"])
def test_absent_weights_are_warned_of_and_marked(paper_model, paper_estimates, kind):
    with pytest.warns(StratLearnWarning, match=r"unweighted.*keep_cols=\['weight'\]"):
        nz = summarize(paper_model, paper_estimates, kind, phot_weightcol="weight")
    assert not nz.ancil["weighted"].any()


@pytest.mark.parametrize("kind", ["zmean", "given"])
@pytest.mark.parametrize(
    ("bad", "message"),
    [(-np.inf, "row 701 is -inf"), (np.nan, "is nan"), (np.inf, "inf"), ("a", "numbers")],
)
def test_a_bad_weight_is_named(paper_model, paper_estimates, kind, bad, message):
    pz = with_weights(paper_estimates, [1] * 700 + [bad] * (paper_estimates.npdf - 700))
    with pytest.raises(StratLearnError, match=message):
        summarize(paper_model, pz, kind, phot_weightcol="w", chunk_size=300)


def test_one_huge_weight_is_warned_of(paper_model, paper_estimates):
    weight = np.random.default_rng(0).random(paper_estimates.npdf)
    weight[paper_estimates.ancil["zmean"].argmin()] = 1000
    with pytest.warns(StratLearnWarning, match=r"One galaxy has \d+% of the weight of bin 0"):
        nz = summarize(paper_model, with_weights(paper_estimates, weight), phot_weightcol="w")
    assert nz.ancil["trusted"].tolist()[:2] == [False, True]
    assert nz.ancil["sum_weights"].sum() == pytest.approx(weight.sum())


def test_negative_weights_count_so_long_as_the_bins_total_is_positive(paper_model, paper_estimates):
    zmean = paper_estimates.ancil["zmean"].ravel()
    weight = np.random.default_rng(0).normal(zmean, 0.5)
    nz = summarize(paper_model, with_weights(paper_estimates, weight), phot_weightcol="w")
    expected = summarize(paper_model, with_weights(paper_estimates, zmean), phot_weightcol="w")
    assert densities(nz).min() >= 0
    np.testing.assert_allclose(nz.ancil["zmean"], expected.ancil["zmean"], atol=0.015)
    with pytest.raises(StratLearnError, match="weights of bin 0 sum to -"):
        summarize(paper_model, with_weights(paper_estimates, zmean - 0.6), phot_weightcol="w")


def test_a_bin_of_no_weight_has_no_mean(paper_model, paper_estimates):
    pz = with_weights(paper_estimates, paper_estimates.ancil["zmean"].ravel() > 0.6)
    with pytest.warns(StratLearnWarning, match="Bin 0 holds no galaxy, or none with any weight"):
        nz = summarize(paper_model, pz, phot_weightcol="w")
    assert np.isnan(nz.ancil["zmean"]).tolist() == [True, False, False]


@pytest.mark.parametrize("mode", ["return", "default"])
def test_kept_columns_arrive_whole_though_late_rows_need_a_wider_type(paper_model, target, mode):
    frame = target[:30].assign(
        big=2**62 + np.arange(30),
        count=pd.array([*range(29), None], "Int64"),
        name=["a"] * 29 + ["né plus long"],
        good=True,
    )
    frame.to_parquet("target.pq", row_group_size=10)
    kept = ["big", "count", "name", "good", BANDS[0], "object_id", "redshift"]
    pz = estimate(paper_model, "target.pq", keep_cols=kept, chunk_size=7, output_mode=mode)
    for name in ("big", "good", BANDS[0], "object_id", "redshift"):
        np.testing.assert_array_equal(pz.ancil[name], frame[name], strict=True)
    np.testing.assert_array_equal(pz.ancil["count"], [*range(29), np.nan])
    last = pz.ancil["name"][-1]
    assert (last.decode() if isinstance(last, bytes) else last) == "né plus long"
    qp.concatenate([pz, pz])


def test_columns_of_text_files_are_kept_as_numbers_or_text(paper_model, target):
    frame = target[:300].assign(w=[1] * 298 + [0.5, np.nan], tract=7, name="a")
    frame.to_csv("target.csv", index=False)
    kept = ["w", "tract", "name"]
    pz = estimate(paper_model, "target.csv", keep_cols=kept, chunk_size=70, output_mode="default")
    for name in ("w", "tract"):
        np.testing.assert_array_equal(pz.ancil[name], frame[name], strict=True)
    assert set(pz.ancil["name"].astype(str)) == {"a"}


@pytest.mark.parametrize(
    ("kept", "message"),
    [
        (["wieght"], "weight.*Correct keep_cols"),
        ("weight", "not one string"),
        (["flags"], "own use for that name"),
        (["vector"], r"vector\[0\]"),
    ],
)
def test_a_column_that_cannot_be_kept_is_named(paper_model, target, kept, message):
    table = {name: target[name][:5].to_numpy() for name in target}
    table |= {"weight": np.ones(5), "flags": np.ones(5), "vector": np.ones((5, 2))}
    with pytest.raises(StratLearnError, match=message):
        estimate(paper_model, table, keep_cols=kept)


@pytest.mark.parametrize("kind", ["zmean", "given"])
def test_rows_that_fail_the_cut_need_no_weight(paper_model, target, kind):
    frame = target.assign(w=np.where(target.i < 24, 1, np.nan))
    pz = estimate(paper_model, frame, target_cut="i < 24", keep_cols=["w"])
    nz = summarize(paper_model, pz, kind, phot_weightcol="w")
    assert nz.ancil["n_objects"].sum() == frame.w.count()
