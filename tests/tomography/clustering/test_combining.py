import numpy as np
import pytest
import qp

from clustered import inputs, mock
from rail.estimation.algos.naive_stack import NaiveStackSummarizer
from rail.estimation.algos.stratlearn_nz import StratLearnSummarizer
from stratlearn_z import StratLearnError, StratLearnWarning
from stratlearn_z.tomography import to_sacc, with_clustering
from survey import GRID, assert_proper, densities


def test_right_errors_shrink_stay_right_and_are_seldom_called_a_tension():
    found = mock.Scenario().trials(24, realisations=100)
    rms = np.sqrt((found**2).mean())
    assert rms["after"] < 0.6 * rms["before"]
    assert 0.8 < rms["pull"] < 1.25
    assert np.mean(found["chance"] < 0.01) < 0.05
    assert 0.04 < np.mean(found["chance"] < 0.1) < 0.18
    assert 0.35 < np.mean(found["chance"] < 0.5) < 0.65


def test_a_short_reference_does_no_harm_and_leaves_the_bins_beyond_it():
    found = mock.Scenario(zmax=1.0).trials(8, realisations=100)
    rms = np.sqrt((found**2).mean())
    assert rms["after"] < rms["before"]
    np.testing.assert_allclose(found["after"][4], found["before"][4], atol=1e-9)
    single, samples, table = inputs()
    with pytest.warns(StratLearnWarning, match=r"bin 3 cover only \d+% of its n\(z\)"):
        with_clustering(single, samples, table.query("bin == 3 and z_high < 1.01"))


@pytest.mark.parametrize("noisy", [False, True])
def test_huge_errors_change_nothing(noisy):
    single, samples, table = inputs()
    table["nz"] += noisy * np.random.default_rng(1).normal(0, 1e6, len(table))
    with pytest.warns(StratLearnWarning, match="show no shape"):
        after = with_clustering(single, samples, table.assign(nz_err=1e6))
    for old, new in zip((single, samples), after, strict=True):
        np.testing.assert_allclose(densities(new), densities(old), atol=1e-9)
    assert after[0].ancil["trusted"].all()
    assert not after[0].ancil["clustering_used"].any()


@pytest.mark.parametrize("error", [1e3, 1e30, np.inf])
def test_a_slice_with_a_huge_error_is_as_good_as_absent(error):
    single, samples, table = inputs()
    known = table.index % 7 > 0
    found, expected = (
        with_clustering(single, samples, given)[0].ancil
        for given in (table.assign(nz_err=table.nz_err.where(known, error)), table[known])
    )
    np.testing.assert_allclose(found["zmean"], expected["zmean"], atol=1e-3)
    np.testing.assert_allclose(found["zmean_err"], expected["zmean_err"], rtol=0.4)


@pytest.mark.parametrize("shift", [-0.05, 0.05])
def test_a_truth_that_lies_elsewhere_is_a_tension_and_is_followed(shift):
    single, samples, table = inputs(doubt=0.3, shift=shift)
    with pytest.warns(StratLearnWarning, match="Bin 4 is in tension"):
        after, drawn = with_clustering(single, samples, table)
    assert not after.ancil["trusted"].any()
    np.testing.assert_allclose(after.ancil["clustering_shift"], shift, atol=0.025)
    np.testing.assert_allclose(np.ravel(after.mean() - single.mean()), shift, atol=0.02)
    assert_proper(drawn, samples.npdf)


def test_missing_galaxies_are_found_where_the_realisations_have_none():
    rng = np.random.default_rng(0)
    truth = 0.9 * mock.densities(rng, 1, 0)[:, 0] + 0.1 * mock.norm.pdf(mock.Z, 2.2, 0.08)
    after, _ = with_clustering(*mock.summary(rng, 60), mock.measured(rng, truth).query("bin == 2"))
    assert after.ancil["trusted"].tolist() == [True, True, False, True, True]
    assert after.sf(2.0).ravel()[2] == pytest.approx(0.1, abs=0.035)


def test_a_stray_last_slice_adds_no_galaxies_beyond_the_reference():
    single, samples, table = inputs()
    table = table.query("bin == 3").copy()
    table.loc[table.index[-1], "nz"] = 6 * table.nz_err.iloc[-1]
    after, _ = with_clustering(single, samples, table)
    assert after.ancil["clustering_bump"][3] > 3.5
    assert after.sf(2.52).ravel()[3] < 1e-4


def test_each_bins_normalisation_is_free_and_rows_may_come_in_any_order():
    single, samples, table = inputs()
    expected = with_clustering(single, samples, table)
    table[["nz", "nz_err"]] *= 1000.0 ** (table[["bin"]].to_numpy() - 2)
    order = np.random.default_rng(0).permutation(samples.npdf)
    after, drawn = with_clustering(single, samples[order], table)
    np.testing.assert_allclose(densities(after), densities(expected[0]), atol=1e-6)
    np.testing.assert_allclose(densities(drawn), densities(expected[1])[order], atol=1e-6)
    backward = with_clustering(single, samples, table[::-1])[0]
    np.testing.assert_allclose(densities(backward), densities(after), atol=1e-6)


def test_the_bias_is_marginalised_as_far_as_bias_err_allows():
    single, samples, table = inputs(doubt=0.3)
    table[["nz", "nz_err"]] *= (1 + table[["z_low"]].to_numpy()) ** 2
    table = table.query("bin == 4")
    rigid, free = (with_clustering(single, samples, table, bias_err=b)[0].ancil for b in (0, 0.6))
    assert not rigid["trusted"][4]
    assert free["trusted"][4]
    assert free["zmean"][4] == pytest.approx(single.mean().ravel()[4], abs=0.01)


def test_our_summarizers_ancil_stays_true_and_sacc_takes_the_result(paper_model, paper_estimates):
    stage = StratLearnSummarizer.make_stage(model=paper_model, n_bins=3, n_samples=200)
    nz = stage.summarize(paper_estimates)
    before, ends = nz["single_NZ"].data, np.arange(0, 2.01, 0.1)
    kept = {name: values.copy() for name, values in before.ancil.items()}
    table = {
        "bin": np.ones(20),
        "z_low": ends[:-1],
        "z_high": ends[1:],
        "nz_err": np.full(20, 0.01),
    }
    table["nz"] = np.diff(before.cdf(ends - 0.01)[1]) / 0.1
    single, samples = with_clustering(nz["single_NZ"], nz["output"], table)
    np.testing.assert_equal(before.ancil, kept)

    ancil, means = single.ancil, GRID.moments(densities(samples))[0].reshape(3, -1)
    assert set(ancil) > set(kept)
    assert ancil["clustering_used"].tolist() == [False, True, False]
    np.testing.assert_allclose(densities(single)[::2], densities(before)[::2], atol=1e-6)
    np.testing.assert_allclose(ancil["zmean_err"][::2], kept["zmean_err"][::2])
    assert ancil["zmean_err"][1] < kept["zmean_err"][1]
    assert ancil["zmean"][1] > kept["zmean"][1]
    moments = GRID.moments(densities(single))
    np.testing.assert_allclose([ancil["zmean"], ancil["zstd"]], moments, atol=1e-5)
    np.testing.assert_allclose(ancil["zmean_err"], means.std(axis=1), rtol=0.2)
    np.testing.assert_allclose(np.diag(ancil["zmean_cov"]), ancil["zmean_err"] ** 2)
    causes = [values for name, values in ancil.items() if name.startswith("zmean_err_")]
    np.testing.assert_allclose(np.linalg.norm(causes, axis=0), ancil["zmean_err"], rtol=1e-5)
    np.testing.assert_array_equal(
        to_sacc(single, samples).tracers["source_1"].nz, densities(single)[1]
    )
    with pytest.warns(StratLearnWarning, match="already holds clustering"):
        with_clustering(single, samples, table)


@pytest.mark.parametrize(
    ("form", "options", "returned"),
    [
        ("hist", {"bins": np.linspace(0, 3, 151)}, "hist"),
        ("interp", {"xvals": np.linspace(0, 1, 201) ** 1.3 * 2.99}, "interp"),
        ("quant", {"quants": np.linspace(0.001, 0.999, 200)}, "interp"),
    ],
)
def test_another_summarizers_forms_serve_with_no_ancil(form, options, returned):
    *given, table = inputs(shift=0.02, count=30)
    expected = with_clustering(*given, table)[0].ancil["zmean"] - given[0].mean().ravel()
    converted = [qp.convert(own, form, **options) for own in given]
    for own in converted:
        own.set_ancil(None)
    single, samples = with_clustering(*converted, table)
    assert single.gen_class.name == samples.gen_class.name == returned
    before = np.trapezoid(1 - converted[0].cdf(mock.Z), mock.Z)  # quantiles lose some of the tails
    np.testing.assert_allclose(single.ancil["zmean"] - before, expected, atol=0.008)


def test_rails_stack_of_a_whole_sample_is_bin_0_and_can_be_written():
    single, _, table = inputs()
    stage = NaiveStackSummarizer.make_stage(n_samples=20, output_mode="return")
    stage.summarize(qp.Ensemble(qp.interp, {"xvals": mock.Z, "yvals": densities(single)[[0] * 9]}))
    given = (stage.get_handle(tag) for tag in ("single_NZ", "output"))
    with_clustering(*given, table.query("bin == 0"))[0].write_to("nz.hdf5")
    assert qp.read("nz.hdf5").ancil["clustering_used"].tolist() == [True]


def test_what_is_no_pair_of_results_is_refused():
    single, samples, table = inputs()
    for arguments, options, message in (
        ((samples, single), {}, "in that order"),
        ((single[:2], samples), {}, "not of the n"),
        (("nz.hdf5", samples), {}, "qp.read"),
        (inputs(count=4)[:2], {}, "Raise n_samples"),
        ((single, samples), {"bias_err": 15}, "bias_err=15"),
        ((single, samples), {"seed": -1}, "seed=-1"),
    ):
        with pytest.raises(StratLearnError, match=message):
            with_clustering(*arguments, table, **options)


def test_an_nz_of_all_bins_together_does_not_pass_for_bin_0():
    single, samples, table = inputs()
    expected = with_clustering(single, samples, table.query("bin == 0"))[0]
    for own in (single, samples):  # as in TXPipe's stack, where that n(z) comes last
        own.ancil["bin_idx"] = np.where(own.ancil["bin_idx"] == 4, -1, own.ancil["bin_idx"])
    found = with_clustering(single, samples, table.query("bin == 0"))[0]
    assert found.ancil["clustering_used"].tolist() == [True, False, False, False, False]
    np.testing.assert_array_equal(densities(found), densities(expected))
