from pathlib import Path

import h5py
import numpy as np
import pytest
import qp

from rail.core.common_params import TOMOGRAPHY_ALL
from rail.estimation.algos.stratlearn_nz import StratLearnMaskedSummarizer, StratLearnSummarizer
from stratlearn_z import StratLearnError, StratLearnWarning
from survey import densities


@pytest.fixture
def index(target):
    """Bins in a noisy colour, which neither the model nor the source has. -1 is none."""
    colour = target.g - target.z + np.random.default_rng(0).normal(0, 0.2, len(target))
    return np.digitize(colour, np.quantile(colour, [0.1, 0.4, 0.7])) - 1


@pytest.fixture
def summarize(adaptive_model, adaptive_estimates):
    def run(bins, model=adaptive_model, **options):
        stage = StratLearnMaskedSummarizer.make_stage(
            model=model, n_samples=5, output_mode="return", **options
        )
        result = stage.summarize(adaptive_estimates, bins)
        return result["single_NZ"].data, result["output"].data

    return run


def test_the_means_are_right_within_their_errors(summarize, target, index):
    single, samples = summarize({"tomo_bin_index": index}, selected_bin=0, n_tomo_bins=3)
    ancil, truth = single.ancil, target.redshift[index >= 0].groupby(index[index >= 0])
    np.testing.assert_array_equal(ancil["n_objects"], truth.size())
    assert (abs(ancil["zmean"] - truth.mean()) < 3 * ancil["zmean_err"]).all()
    assert (ancil["zmean_err"] < truth.std() / 4).all()
    assert samples.ancil["bin_idx"].tolist() == np.repeat(range(3), 5).tolist()


def test_only_the_matched_source_corrects_a_bin(summarize, adaptive_model, adaptive_estimates):
    record, bins = adaptive_model["source"], adaptive_estimates.ancil["zmean"].ravel() > 0.7
    shifted = record | {"redshift": record["redshift"] + 0.05 * (record["zmean"] > 0.7)}
    before, after = (
        summarize({"class_id": bins + 1}, model, selected_bin=0, n_tomo_bins=2)[0].ancil["zmean"]
        for model in (adaptive_model, adaptive_model | {"source": shifted})
    )
    np.testing.assert_allclose(after - before, [0, 0.05], atol=0.004)


def test_our_own_bins_give_our_own_means(summarize, adaptive_model, adaptive_estimates):
    stage = StratLearnSummarizer.make_stage(
        model=adaptive_model, n_bins=3, n_samples=2, output_mode="return"
    )
    own = stage.summarize(adaptive_estimates)
    masked = summarize(own["tomography_bins"], selected_bin=0, n_tomo_bins=3)[0].ancil
    expected = own["single_NZ"].data.ancil
    assert (abs(masked["zmean"] - expected["zmean"]) < expected["zmean_err"] / 3).all()
    np.testing.assert_allclose(masked["zmean_err"], expected["zmean_err"], rtol=0.15)


@pytest.mark.parametrize(("first", "has_bin"), [(0, True), (1, True), (1, False)])
def test_txpipes_calls_give_each_bin_and_all(
    summarize, adaptive_model, adaptive_estimates, index, first, has_bin
):
    adaptive_estimates.write_to("pz.hdf5")
    with h5py.File("bins.hdf5", "w") as file:
        file["tomography/class_id"] = np.where(index < 0, -1, index + first)
        if has_bin:
            file["tomography/bin"] = index
        file["tomography/tomo_bin_index"] = np.zeros(len(index))  # class_id wins, as in RAIL
        file["counts/counts"] = np.bincount(index + 1)
    for chosen, members in ((TOMOGRAPHY_ALL, index >= 0), (2, index == 2)):
        stage = StratLearnMaskedSummarizer.make_stage(
            model=adaptive_model,
            input="pz.hdf5",
            tomography_bins="bins.hdf5",
            selected_bin=chosen,
            hdf5_groupname="tomography",
            chunk_size=999,
            n_samples=5,
        )
        stage.run()
        stage.finalize()
        ancil = qp.read("single_NZ.hdf5").ancil
        assert (ancil["bin_idx"], ancil["n_objects"]) == (chosen, members.sum())
    together = summarize({"tomo_bin_index": index}, selected_bin=1, n_tomo_bins=2)[1]
    np.testing.assert_allclose(
        densities(qp.read("output.hdf5")), densities(together)[5:], atol=1e-4
    )


def test_a_class_id_with_no_0_may_be_a_forests_whose_first_bin_is_empty(summarize, index):
    with pytest.warns(StratLearnWarning, match="RandomForestClassifier counts from 0"):
        single = summarize({"class_id": np.where(index > 0, index, -99)}, selected_bin=0)[0]
    assert single.ancil["n_objects"] == np.sum(index == 1)


def test_the_group_is_taken_in_every_way_though_the_class_does_not_declare_it():
    kind = StratLearnMaskedSummarizer
    assert "hdf5_groupname" not in kind.config_options  # TXPipe would pass it twice
    assert kind.make_stage().config.hdf5_groupname == ""
    assert kind.make_stage(hdf5_groupname="a").config.hdf5_groupname == "a"
    Path("config.yml").write_text(f"{kind.name}: {{hdf5_groupname: b}}")
    words = [kind.name, "--config=config.yml", "--model=m", "--input=i", "--tomography_bins=t"]
    for more, group in (([], "b"), (["--hdf5_groupname=c"], "c"), (["--hdf5_groupname", "d"], "d")):
        assert kind(kind.parse_command_line(words + more)).config.hdf5_groupname == group


def test_txpipes_lens_weights_are_found_and_a_broken_link_is_refused(summarize, target, index):
    weight, options = (target.i < 23.5) * 1.0, {"selected_bin": 1, "phot_weightcol": "weight"}
    expected = summarize({"tomo_bin_index": index, "weight": weight}, **options)[0].ancil
    with h5py.File("bins.hdf5", "w") as file, h5py.File("shear.hdf5", "w") as shear:
        file["tomography/bin"], file["tomography/lens_weight"] = index, weight
        file["tomography/class_id"], shear["shear/ns/weight"] = file["tomography/bin"], weight
    found = summarize("bins.hdf5", **options)[0].ancil
    assert (found["weighted"], found["zmean"]) == (True, expected["zmean"])

    with h5py.File("bins.hdf5", "a") as file:
        del file["tomography/lens_weight"]
        file["tomography/weight"] = h5py.ExternalLink("shear.hdf5", "shear/weight")
    with pytest.raises(StratLearnError, match="link to shear/weight, which does not exist"):
        summarize("bins.hdf5", **options)

    with h5py.File("bins.hdf5", "a") as file:
        del file["tomography/weight"]
        file["tomography/weight"] = h5py.ExternalLink("shear.hdf5", "shear/ns/weight")
    assert summarize("bins.hdf5", **options)[0].ancil["zmean"] == expected["zmean"]


def test_with_no_bin_selected_it_takes_every_row_on_the_grid_asked_for(summarize, index):
    with pytest.warns(StratLearnWarning, match="ignores tomography_bins"):
        single = summarize({"class_id": index}, zmax=3.0, nzbins=151)[0]
    assert single.ancil["n_objects"] == len(index)
    assert (single.dist.xvals[-1], len(single.dist.xvals)) == (3, 151)
    assert single.mean() == pytest.approx(single.ancil["zmean"][0], abs=1e-3)


@pytest.mark.parametrize(
    ("bins", "options", "message"),
    [
        (lambda t: None, {}, "Give tomography_bins"),
        (lambda t: t, {}, "tomo_bin_index, counted from 0"),
        (lambda t: t[1:].assign(class_id=1), {}, "row for row"),
        (lambda t: t[::-1].assign(class_id=1), {"chunk_size": 999}, "another order"),
        (
            lambda t: t.assign(class_id=t.index % 3),
            {},
            "holds 0.*RandomForestClassifier.*tomo_bin_index",
        ),
        (lambda t: t.assign(class_id=3, bin=1), {}, "disagrees with its column bin"),
        (lambda t: t.assign(class_id=t.redshift), {}, "whole numbers"),
        (lambda t: t, {"selected_bin": TOMOGRAPHY_ALL, "n_tomo_bins": 2}, "choose the first bin"),
        (lambda t: t, {"n_tomo_bins": 0}, "n_tomo_bins=0"),
    ],
)
def test_bins_that_cannot_be_used_are_named(summarize, target, bins, options, message):
    with pytest.raises(StratLearnError, match=message):
        summarize(bins(target), **{"selected_bin": 0} | options)
