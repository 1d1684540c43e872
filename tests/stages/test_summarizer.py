from importlib.metadata import version

import numpy as np
import pytest
import qp
import tables_io
from packaging.version import Version

from rail.core.data import QPHandle, TableHandle
from rail.estimation.algos.naive_stack import NaiveStackMaskedSummarizer
from rail.estimation.algos.stratlearn_nz import StratLearnSummarizer
from rail.estimation.algos.true_nz import TrueNZHistogrammer
from stratlearn_z import StratLearnError, StratLearnWarning
from stratlearn_z.model import from_plain
from survey import BANDS, densities, estimate


def summarize(model, pz, **options):
    options = {"output_mode": "return", "n_samples": 10} | options
    result = StratLearnSummarizer.make_stage(name="nz", model=model, **options).summarize(pz)
    return [result[tag].data for tag in ("single_NZ", "output", "tomography_bins")]


def test_equal_bins_whose_means_are_right_within_their_errors(model, estimates, target):
    single, samples, bins = summarize(model, estimates, n_bins=4, n_samples=300)
    ancil, index = single.ancil, bins["tomo_bin_index"]
    np.testing.assert_array_equal(bins["object_id"], target.object_id)
    np.testing.assert_array_equal(ancil["n_objects"], np.bincount(index))
    assert np.ptp(ancil["n_objects"]) <= 2
    truth = target.redshift.groupby(index)
    assert (abs(ancil["zmean"] - truth.mean()) < 3 * ancil["zmean_err"]).all()
    assert (ancil["zmean_err"] < truth.std() / 2).all()  # the errors are not vacuous
    np.testing.assert_allclose(ancil["zstd"], truth.std(), rtol=0.3)
    np.testing.assert_allclose(single.mean().ravel(), ancil["zmean"], atol=1e-6)

    assert samples.ancil["bin_idx"].tolist() == np.repeat(range(4), 300).tolist()
    assert samples.ancil["i_realization"].tolist() == [*range(300)] * 4
    np.testing.assert_allclose(samples.mean().reshape(4, 300).std(1), ancil["zmean_err"], rtol=0.15)


def moved_source(model, estimates, offset):
    record = model["source"] | {"redshift": model["source"]["redshift"] + offset}
    return summarize(model | {"source": record}, estimates, n_bins=2)[0].ancil


def test_beside_copies_only_evident_residuals_correct_an_older_model(
    adaptive_model, adaptive_estimates
):
    source, probe = (
        dict(part) for part in (adaptive_model["source"], adaptive_model["target"]["probe"])
    )
    older = adaptive_model | {"format_version": 2, "source": source}
    older["target"] = older["target"] | {"probe": probe}
    del probe["draws"], probe["alternatives"], probe["zero_point_shifts"], probe["colour_gap"]
    del older["source"]["draws"]
    pz = adaptive_estimates[np.arange(adaptive_estimates.npdf)]
    del pz.ancil["model_fingerprint"]  # as in the estimates of that time
    plain, slight, evident = (
        moved_source(older, pz, offset)["zmean"][1] for offset in (0, 0.002, 0.2)
    )
    assert "reach" in adaptive_model
    assert 0 < slight - plain < 0.001
    assert evident - plain == pytest.approx(0.2, rel=0.05)


def test_the_sources_residuals_correct_the_stack_and_set_the_error(
    adaptive_model, adaptive_estimates
):
    record, seen = adaptive_model["source"], dict(adaptive_model["target"])
    seen["probe"] = seen["probe"] | {"share": 0 * seen["probe"]["share"]}  # no copies

    def with_offset(offset):
        return moved_source(adaptive_model | {"target": seen}, adaptive_estimates, offset)

    plain = with_offset(0)
    np.testing.assert_allclose(with_offset(0.08)["zmean"] - plain["zmean"], 0.08, atol=0.002)
    slight = (with_offset(5e-4)["zmean"] - plain["zmean"]) / 5e-4  # within the residual's noise
    assert 0.3 < slight[1] < 0.9
    noise = np.random.default_rng(0).normal(0, 0.3, len(record["redshift"]))
    added = np.sqrt(with_offset(noise)["zmean_err"] ** 2 - plain["zmean_err"] ** 2)
    np.testing.assert_allclose(added, 0.3 / np.sqrt(plain["n_eff_source"]), rtol=0.3)


def test_a_share_of_the_labels_errors_is_a_bias_that_near_bins_share(
    adaptive_model, adaptive_estimates
):
    record = adaptive_model["source"]
    rough = record | {"label_error": np.full(len(record["redshift"]), 0.05)}
    edges = {"bin_edges": [0.5, 0.6, 0.7]}
    ancil = summarize(adaptive_model | {"source": rough}, adaptive_estimates, **edges)[0].ancil
    np.testing.assert_allclose(ancil["zmean_err_quality"], 0.3 * 0.05, rtol=0.02)
    assert ancil["zmean_cov"][0, 1] == pytest.approx((0.3 * 0.05) ** 2, rel=0.15)


@pytest.mark.parametrize("bin_by", ["zmean", "probability"])
def test_excluded_rows_count_as_if_the_target_had_never_held_them(
    paper_model, paper_estimates, bin_by
):
    supported = np.flatnonzero(paper_estimates.ancil["flags"] & 4 == 0)
    options = {"bin_by": bin_by, "n_bins": 3}
    excluded = summarize(paper_model, paper_estimates, exclude_unsupported=True, **options)
    never = summarize(paper_model, paper_estimates[supported], **options)
    for ours, theirs in zip(excluded[:2], never[:2], strict=True):
        np.testing.assert_allclose(densities(ours), densities(theirs), atol=1e-4)
    for name, values in never[0].ancil.items():
        np.testing.assert_allclose(excluded[0].ancil[name], values, atol=1e-6, err_msg=name)
    whole = summarize(paper_model, paper_estimates, **options)[0].ancil
    assert whole["zmean_err_population"][-1] > 1.2 * never[0].ancil["zmean_err_population"][-1]


def test_the_calibration_error_is_how_far_the_zero_points_doubt_moves_the_bins(
    adaptive_model, adaptive_estimates, target
):
    single, _, bins = summarize(adaptive_model, adaptive_estimates, n_bins=3)
    moves = []
    for mode in from_plain(adaptive_model).zero_points.modes():
        moved = estimate(adaptive_model, target.assign(**(target[BANDS] + mode))).ancil["zmean"]
        change = (moved - adaptive_estimates.ancil["zmean"]).ravel()
        moves.append([change[bins["tomo_bin_index"] == j].mean() for j in range(3)])
    expected = np.linalg.norm(moves, axis=0)
    np.testing.assert_allclose(single.ancil["zmean_err_calibration"], expected, rtol=0.2)
    assert expected.min() > 1e-4


def test_files_chunks_and_quantiles_give_the_same_answer(
    adaptive_model, adaptive_estimates, target
):
    single, samples, bins = summarize(adaptive_model, adaptive_estimates)
    estimate(adaptive_model, target, output_mode="default")
    streamed = summarize(adaptive_model, "output.hdf5", chunk_size=77, output_mode="default")
    np.testing.assert_allclose(densities(qp.read("output_nz.hdf5")), densities(samples), atol=1e-5)
    np.testing.assert_equal(dict(streamed[2]), bins)
    quantiles = summarize(
        adaptive_model, estimate(adaptive_model, target, qp_representation="quant")
    )
    for name in ("zmean", "zstd"):
        np.testing.assert_allclose(quantiles[0].ancil[name], single.ancil[name], atol=2e-3)


def test_flags_and_edges_decide_who_gets_no_bin(paper_model, target):
    target.loc[:9, BANDS] = np.nan
    pz, edges = estimate(paper_model, target), [0.3, 0.7, 1.2]
    zmean, flags = pz.ancil["zmean"].ravel(), pz.ancil["flags"]
    expected = np.array([-99, 0, 1, -99])[np.digitize(zmean, edges)]
    for excluded, option in ((8, False), (12, True)):
        index = summarize(paper_model, pz, bin_edges=edges, exclude_unsupported=option)[2][
            "tomo_bin_index"
        ]
        np.testing.assert_array_equal(index, np.where(flags & excluded, -99, expected))


def test_a_bin_without_source_galaxies_is_warned_of_and_uncertain(
    adaptive_model, adaptive_estimates
):
    pz, record = adaptive_estimates, adaptive_model["source"]
    shallow = adaptive_model | {"source": record | {"zmean": np.minimum(record["zmean"], 0.59)}}
    covered = summarize(adaptive_model, pz, bin_edges=[0.6, 0.9])[0].ancil
    with pytest.warns(StratLearnWarning, match="hardly covers bin 0"):
        bare = summarize(shallow, pz, bin_edges=[0.6, 0.9])[0].ancil
    assert bare["n_eff_source"] == 0
    assert bare["zmean_err"] > 4 * covered["zmean_err"]


def test_the_bin_table_holds_the_ids_and_no_other_ancil(paper_model, target):
    pz = estimate(paper_model, target, calc_summary_stats=True)
    pz.add_to_ancil({"class_id": np.ones(len(target), dtype=int)})  # RAIL would read it as the bin
    assert set(summarize(paper_model, pz)[2]) == {"id", "object_id", "tomo_bin_index"}


def test_an_empty_bin_is_warned_of(paper_model, paper_estimates):
    with pytest.warns(StratLearnWarning, match="Bin 1 holds no galaxy"):
        ancil = summarize(paper_model, paper_estimates, bin_edges=[0, 1.95, 2])[0].ancil
    assert np.isnan(ancil["zmean"]).tolist() == [False, True]


@pytest.mark.skipif(
    Version(version("pz-rail-base")) < Version("2.0.11"), reason="its stages read only class_id"
)
def test_rails_own_stages_read_the_bins(paper_model, target):
    target["object_id"] = [f"é{i}" for i in range(len(target))]
    pz = estimate(paper_model, target, output_mode="default")
    single = summarize(paper_model, pz, n_bins=3, output_mode="default")[0]
    tables_io.write({"redshift": target.redshift.to_numpy()}, "truth.hdf5")
    bins, options = (
        TableHandle("bins", path="tomography_bins_nz.hdf5"),
        {"selected_bin": 0, "n_tomo_bins": 3},
    )
    stage = TrueNZHistogrammer.make_stage(name="true", hdf5_groupname="", **options)
    true_nz = stage.histogram(TableHandle("truth", path="truth.hdf5"), bins).data
    np.testing.assert_array_equal(true_nz.ancil["n_total"], single.ancil["n_objects"])
    stage = NaiveStackMaskedSummarizer.make_stage(name="stack", n_samples=2, **options)
    stage.summarize(QPHandle("pz", path="output.hdf5"), bins)
    np.testing.assert_array_equal(
        stage.get_data("single_NZ").ancil["n_objects"], single.ancil["n_objects"]
    )


@pytest.mark.parametrize(
    "options",
    [
        {"n_bins": 0},
        {"n_bins": 50},
        {"bin_edges": [1, 0.5]},
        {"n_bins": 4, "bin_edges": [0, 1]},
        {"n_samples": 0},
        {"bin_by": "mean"},
    ],
)
def test_an_impossible_option_is_named(paper_model, target, options):
    with pytest.raises(StratLearnError, match=next(iter(options))):
        summarize(paper_model, estimate(paper_model, target[:20]), **options)


def test_another_estimators_ensemble_is_refused(paper_model):
    gaussians = qp.Ensemble(qp.stats.norm, {"loc": np.ones((3, 1)), "scale": np.ones((3, 1))})
    with pytest.raises(StratLearnError, match="StratLearnEstimator wrote"):
        summarize(paper_model, gaussians)


@pytest.mark.parametrize("form", ["interp", "packed", "quant"])
def test_concatenated_estimates_serve_as_the_whole(adaptive_model, target, form):
    rows = target[:301].assign(object_id=[f"g{i}" for i in range(301)])
    parts = [estimate(adaptive_model, p, qp_representation=form) for p in (rows[:300], rows[300:])]
    qp.concatenate(parts).write_to("joined.hdf5")
    expected = summarize(adaptive_model, estimate(adaptive_model, rows))[0].ancil
    for joined in (qp.concatenate(parts), "joined.hdf5"):
        single, _, bins = summarize(adaptive_model, joined, output_mode="default")
        assert bins["object_id"].astype(str).tolist() == rows.object_id.tolist()
        np.testing.assert_allclose(single.ancil["zstd"], expected["zstd"], atol=2e-3)


@pytest.mark.parametrize("form", ["interp", "packed", "quant"])
def test_bins_by_mode_or_by_probability(paper_model, target, form):
    pz, edges = estimate(paper_model, target, qp_representation=form), [0.3, 0.6, 0.65, 1.2]
    by_mode, likeliest = (
        summarize(paper_model, pz, bin_edges=edges, bin_by=by)[2]["tomo_bin_index"]
        for by in ("zmode", "probability")
    )
    numbers = np.array([-99, 0, 1, 2, -99])
    np.testing.assert_array_equal(by_mode, numbers[np.digitize(pz.ancil["zmode"].ravel(), edges)])
    mass = np.diff(estimate(paper_model, target).cdf([0, *edges, 2]))
    assert np.mean(likeliest == numbers[mass.argmax(axis=1)]) > 0.995
    assert np.mean(likeliest == by_mode) < 0.98


@pytest.mark.parametrize("slip", ["weight_col", "weights", "phot_weight_col"])
def test_an_unknown_option_is_warned_of_with_the_nearest(paper_model, paper_estimates, slip):
    with pytest.warns(StratLearnWarning, match=f"no option '{slip}'.*mean 'phot_weightcol'"):
        summarize(paper_model, paper_estimates[:50], n_bins=1, **{slip: "w"})


@pytest.mark.parametrize(("mode", "rows"), [("return", 9), ("default", 9), ("default", 1)])
def test_points_alone_keep_the_ancil_and_cannot_be_summarized(paper_model, target, mode, rows):
    whole = estimate(paper_model, target[:rows])
    points = estimate(paper_model, target[:rows], qp_representation="points", output_mode=mode)
    np.testing.assert_equal(dict(points.ancil), whole.ancil)
    np.testing.assert_allclose(np.ravel(points.std()), whole.ancil["zstd"].ravel(), rtol=1e-6)
    with pytest.raises(StratLearnError, match="must not be 'points'"):
        summarize(paper_model, points)
