from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import qp

from rail.estimation.algos.naive_stack import NaiveStackSummarizer
from rail.evaluation.metrics.crps import MeanCRPS
from stratlearn_z import StratLearnError, StratLearnWarning
from survey import BANDS, ERRORS, GRID, assert_proper, densities, estimate


def test_the_output_is_proper_ordered_and_agrees_with_qp(model, target):
    pz = estimate(model, target, output_mode="default")
    assert_proper(pz, len(target))
    assert qp.read("output.hdf5").objdata["yvals"].shape == (len(target), 201)
    assert Path("output.hdf5").stat().st_size < len(target) * (201 * 4 + 80)
    for name in ("id", "object_id"):
        np.testing.assert_array_equal(pz.ancil[name], target.object_id)
    backwards = estimate(model, target[::-1]).ancil["zmean"]
    np.testing.assert_allclose(pz.ancil["zmean"], backwards[::-1], atol=1e-6)
    assert np.corrcoef(pz.ancil["zmean"][:, 0], target.redshift)[0, 1] > 0.9
    few = pz[:200]
    np.testing.assert_allclose(few.ancil["zmean"], few.mean(), atol=1e-5)
    np.testing.assert_allclose(few.ancil["zmode"], few.mode(GRID.nodes), atol=1e-6)
    np.testing.assert_allclose(few.ancil["zmedian"], few.median(), atol=GRID.step / 2)
    np.testing.assert_allclose(few.ancil["zstd"], few.std(), atol=GRID.step / 2)


def test_qp_is_right_for_a_peak_at_either_end(model, target):
    pz = estimate(model, target[:300], zmin=0.6, zmax=0.9, nzbins=31)
    assert {1, 29} <= set(densities(pz).argmax(axis=1))
    np.testing.assert_allclose(pz.cdf([0.6, 0.9]), [[0, 1]] * 300, atol=1e-6)
    np.testing.assert_allclose(pz.mean(), pz.ancil["zmean"], atol=1e-5)


@pytest.mark.parametrize("chunk_size", [1, 13, 39])
def test_chunks_change_nothing(model, estimates, target, chunk_size):
    whole, chunked = estimates, estimate(model, target[500:540], chunk_size=chunk_size)
    np.testing.assert_allclose(densities(chunked), densities(whole)[500:540], rtol=1e-6, atol=1e-9)
    for name in ("stratum", "flags", "propensity"):
        np.testing.assert_array_equal(chunked.ancil[name], whole.ancil[name][500:540])


@pytest.mark.parametrize("mode", ["default", "return"])
def test_one_row_and_duplicates(model, target, mode):
    single = estimate(model, target[7:8], output_mode=mode)
    assert_proper(single, 1)
    repeated = estimate(model, target.iloc[[7, 7, 7]], output_mode=mode)
    np.testing.assert_allclose(densities(repeated), densities(single).repeat(3, 0), rtol=1e-6)


def test_flags(model, source):
    rows = source[source.i.between(21.5, 22)].iloc[[0] * 6].reset_index(drop=True)
    rows.loc[1, "z"], rows.loc[2, "r"], rows.loc[3, "g"] = 99, np.nan, 15
    rows.loc[4, BANDS], rows.loc[5, BANDS] = -99, [99, np.nan, 99, 99]
    pz = estimate(model, rows)
    assert (pz.ancil["flags"] | [0, 4, 0, 0, 0, 0]).tolist() == [0, 5, 2, 4, 10, 11]
    np.testing.assert_allclose(densities(pz)[4:], [model["target"]["nz"]] * 2, rtol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_any_mixture_of_markers_gives_proper_densities(model, estimates, target, seed):
    rng, frame = np.random.default_rng(seed), target[:300].copy()
    markers = [99, -99, np.nan, np.inf, -np.inf, -9.999e9, 37.5, 0, 1e300, -1, 1e-30]
    spoiled = rng.random((300, 8)) < rng.random((300, 1)) ** 2 - 0.1
    frame[BANDS + ERRORS] = np.where(spoiled, rng.choice(markers, (300, 8)), frame[BANDS + ERRORS])
    pz, clean = estimate(model, frame, chunk_size=int(rng.integers(1, 300))), ~spoiled.any(axis=1)
    assert_proper(pz, 300)
    assert all(np.isfinite(column).all() for column in pz.ancil.values())
    expected = estimates.ancil["zmean"][:300]
    np.testing.assert_allclose(pz.ancil["zmean"][clean], expected[clean], atol=1e-6)


@pytest.mark.parametrize("mode", ["default", "return"])
@pytest.mark.parametrize(
    "ids",
    [
        [2**63 - 1, -(2**62) - 1, 3],
        [2**64 - 1, 0, 5],
        ["007", "01", "0"],
        ["a", "b", "銀河-é-long"],
    ],
)
def test_ids_come_back_exactly(paper_model, target, ids, mode):
    target[:3].assign(name=pd.Series(ids)).to_csv("named.csv", index=False)
    ancil = estimate(paper_model, "named.csv", id_col="name", chunk_size=2, output_mode=mode).ancil
    assert ancil["id"].tolist() == ancil["name"].tolist() == ids


def test_options_that_are_given_replace_the_models(model, target):
    frame = target[:50].assign(g=lambda f: f.g.mask(f.index < 9, 99.0))
    expected = densities(estimate(model, frame))
    renamed = frame.replace(99.0, 40.0).add_prefix("x_")
    names = {"bands": [f"x_{b}" for b in BANDS], "err_bands": [f"x_{e}" for e in ERRORS]}
    np.testing.assert_array_equal(
        densities(estimate(model, renamed, nondetect_val=40, **names)), expected
    )
    np.testing.assert_array_equal(densities(estimate(model, frame, bands=BANDS[::-1])), expected)
    assert_proper(estimate(model, frame[BANDS], err_bands=[]), 50)


def test_a_grid_wider_than_the_models_is_warned_of(paper_model, target):
    with pytest.warns(StratLearnWarning, match="give zmin and zmax to the informer"):
        assert estimate(paper_model, target[:5], zmax=3.0).dist.xvals[-1] == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bands": ["g", "r"]}, "trained on 4"),
        ({"bands": ["r", "i", "z", "y"]}, "another place"),
        ({"ref_band": "r"}, "trained with 'i'"),
        ({"id_col": "objectid"}, "object_id"),
        ({"chunk_size": 0}, "chunk_size"),
        ({"output": "pz.fits", "output_mode": "default"}, "must end in .hdf5"),
        ({"qp_representation": "hist"}, "qp_representation"),
        ({"calculated_point_estimates": ["zworst"]}, "zworst"),
    ],
)
def test_an_impossible_option_is_named(paper_model, target, options, message):
    with pytest.raises(StratLearnError, match=message):
        estimate(paper_model, target, **options)


def test_rails_further_point_estimates_survive_a_chunk_of_one(adaptive_model, target):
    options = {"calc_summary_stats": True, "calculated_point_estimates": ["zbest"]}
    pz = estimate(adaptive_model, target[:21], chunk_size=10, **options)
    np.testing.assert_allclose(pz.ancil["z_q16"], pz.ppf(0.16), atol=GRID.step / 2)
    z = GRID.nodes
    risk = [densities(pz) @ (1 - 1 / (1 + ((guess - z) / (1 + z) / 0.15) ** 2)) for guess in z]
    np.testing.assert_allclose(pz.ancil["zbest"].ravel(), z[np.argmin(risk, axis=0)], atol=1e-6)


def test_quantile_output_is_small_and_feeds_rail(adaptive_model, adaptive_estimates, target):
    on_grid = adaptive_estimates
    with pytest.warns(StratLearnWarning, match="deprecated.*not monotone"):
        estimate(adaptive_model, target, qp_representation="quant", output_mode="default")
    assert Path("output.hdf5").stat().st_size < 400 * len(target)
    quantiles, metric = qp.read("output.hdf5"), MeanCRPS()
    expected = metric.evaluate(on_grid, target.redshift)
    assert metric.evaluate(quantiles, target.redshift) == pytest.approx(expected, rel=0.005)
    stage = NaiveStackSummarizer.make_stage(
        name="stack", n_samples=2, zmax=2.0, output_mode="return"
    )
    stack = stage.summarize(quantiles)["single_NZ"].data
    assert stack.mean() == pytest.approx(on_grid.ancil["zmean"].mean(), abs=0.005)


def test_a_narrow_grid_is_warned_of_and_its_gathered_end_is_no_mode(
    paper_model, paper_estimates, target
):
    whole = paper_estimates.ancil["zmode"].ravel()
    with pytest.warns(StratLearnWarning, match="cut off"):
        cut = estimate(paper_model, target, zmax=0.8, nzbins=81)
    inside = whole < 0.75
    assert (densities(cut)[inside].argmax(axis=1) == 79).any()
    np.testing.assert_allclose(cut.ancil["zmode"].ravel()[inside], whole[inside], atol=0.05)


def test_a_band_under_the_redshifts_name_is_not_copied_as_one(paper_model, target):
    frame = target[:30].assign(redshift=target.z[:30] - 5)
    with pytest.warns(StratLearnWarning, match="look like magnitudes"):
        assert "redshift" not in estimate(paper_model, frame).ancil


def test_a_column_named_id_is_found_in_any_case(paper_model, target):
    pz = estimate(paper_model, target[:3].rename(columns={"object_id": "ID"}))
    np.testing.assert_array_equal(pz.ancil["ID"], target.object_id[:3])


def test_a_catalogue_unlike_the_source_is_warned_of(paper_model, target):
    target[BANDS] += 6
    with pytest.warns(StratLearnWarning, match="rests on extrapolation"):
        assert (estimate(paper_model, target[:30]).ancil["flags"] & 4).all()


def test_a_misspelt_option_is_pointed_out(paper_model, target):
    with pytest.warns(StratLearnWarning, match="Did you mean 'chunk_size'"):
        estimate(paper_model, target[:2], chunksize=1)


def test_flat_point_estimates_serve_rails_histogram(paper_model, target):
    from rail.estimation.algos.point_est_hist import PointEstHistSummarizer

    options = {"calc_summary_stats": True, "calculated_point_estimates": ["zbest"]}
    usual = estimate(paper_model, target[:30], **options)
    flat = estimate(paper_model, target[:30], flat_ancil=True, output_mode="default", **options)
    assert usual.ancil["zmode"].shape == (30, 1)
    for name, values in usual.ancil.items():
        np.testing.assert_array_equal(flat.ancil[name], values.ravel(), strict=True)
    assert PointEstHistSummarizer.make_stage(n_samples=2).summarize(flat).data.npdf == 2
