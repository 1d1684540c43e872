import h5py
import numpy as np
import pytest
import qp
import sacc

import realised
from rail.core.common_params import TOMOGRAPHY_ALL
from rail.stratlearn import StratLearnMaskedSummarizer, StratLearnSummarizer
from stratlearn_z import StratLearnError
from stratlearn_z.tomography import to_sacc, with_clustering
from survey import GRID, densities


@pytest.fixture
def summarize(adaptive_model, adaptive_estimates):
    def run(**options):
        stage = StratLearnSummarizer.make_stage(model=adaptive_model, **options)
        result = stage.summarize(adaptive_estimates)
        return result["single_NZ"], result["output"]

    return run


@pytest.fixture
def masked(adaptive_model, adaptive_estimates):
    def run(selected_bin, **options):
        stage = StratLearnMaskedSummarizer.make_stage(
            model=adaptive_model,
            selected_bin=selected_bin,
            n_samples=30,
            output_mode="return",
            **options,
        )
        bins = {"tomo_bin_index": np.digitize(adaptive_estimates.ancil["zmean"].ravel(), [0.8])}
        result = stage.summarize(adaptive_estimates, bins)
        return result["single_NZ"].data, result["output"].data

    return run


def covariance(data, form):
    root = np.array(data.tracer_uncertainties[form].linear_transformation, float)
    return root @ root.T


def test_sacc_alone_reads_back_the_tracers_and_the_realisations_scatter(summarize):
    single, samples = summarize(n_bins=3, n_samples=60)
    to_sacc(single, samples).save_fits("nz.fits")
    read, names = sacc.Sacc.load_fits("nz.fits"), ["source_0", "source_1", "source_2"]
    np.testing.assert_array_equal([read.tracers[n].nz for n in names], densities(single.data))
    np.testing.assert_array_equal(read.tracers["source_2"].z, GRID.nodes)
    assert [own.tracer_names for own in read.tracer_uncertainties.values()] == [names] * 3

    draws = densities(samples.data)
    mean, width = np.reshape(GRID.moments(draws), (2, 3, 60))
    stretch = single.data.ancil["zstd"][:, None] / width
    both = [row for pair in zip(mean, stretch, strict=True) for row in pair]
    np.testing.assert_allclose(covariance(read, "shift"), np.cov(mean), atol=1e-12)
    np.testing.assert_allclose(covariance(read, "shift_stretch"), np.cov(both), rtol=1e-5)
    assert read.tracer_uncertainties["shift_stretch"].mean.tolist() == [0, 1] * 3

    modes = np.reshape(
        read.tracer_uncertainties["linear"].linear_transformation, (3, GRID.size, -1)
    )
    of_means = GRID.nodes @ modes * GRID.step
    np.testing.assert_allclose(of_means @ of_means.T, np.cov(mean), atol=1e-3 * mean.var(1).min())
    of_cdfs = draws.reshape(3, 60, -1).cumsum(axis=2).var(axis=1, ddof=1).sum(axis=1)
    assert 0.949 < np.mean(np.sum(modes.cumsum(axis=1) ** 2, axis=(1, 2)) / of_cdfs) < 1.001


@pytest.mark.parametrize(("count", "draws"), [(1, 3), (2, 50), (3, 7), (7, 100)])
def test_the_linear_form_has_the_same_few_modes_for_each_bin(count, draws):
    linear = to_sacc(*realised.normal_bins(count, draws)).tracer_uncertainties["linear"]
    assert linear.linear_transformation.shape == (count * 301, count * linear.nparams)
    assert linear.nparams == 2  # these bins have but a mean and a width


def test_some_bins_keep_their_numbers_their_figures_and_their_covariance():
    outputs = realised.normal_bins()
    to_sacc(*outputs, bins=[1, 2]).save_fits("nz.fits")
    some = sacc.Sacc.load_fits("nz.fits")
    assert {name: own.metadata for name, own in some.tracers.items()} == {
        "source_1": {"bin_idx": 1, "n_objects": 101, "sum_weights": 51.5, "trusted": False},
        "source_2": {"bin_idx": 2, "n_objects": 102, "sum_weights": 52.5, "trusted": True},
    }
    whole = covariance(to_sacc(*outputs), "shift")
    np.testing.assert_allclose(covariance(some, "shift"), whole[1:, 1:])
    named = to_sacc(*outputs, bins=[2, 0], names=["lens_0", "lens_1"])
    assert named.tracers["lens_0"].metadata["bin_idx"] == 2
    np.testing.assert_allclose(covariance(named, "shift"), whole[::-2, ::-2])


def test_histograms_are_taken_and_an_uneven_grid_is_not():
    outputs, z = realised.normal_bins(), realised.GRID.nodes
    edges = np.append(z, 3.01) - 0.005
    as_hist = (
        qp.Ensemble(qp.hist, {"bins": edges, "pdfs": densities(e)}, e.ancil) for e in outputs
    )
    np.testing.assert_allclose(
        covariance(to_sacc(*as_hist), "shift"), covariance(to_sacc(*outputs), "shift")
    )
    uneven = (
        qp.Ensemble(qp.interp, {"xvals": z**2, "yvals": densities(e)}, e.ancil) for e in outputs
    )
    with pytest.raises(StratLearnError, match="even grid"):
        to_sacc(*uneven)
    own_nodes = (
        qp.Ensemble(
            qp.interp_irregular, {"xvals": np.tile(z, (e.npdf, 1)), "yvals": densities(e)}, e.ancil
        )
        for e in outputs
    )
    with pytest.raises(StratLearnError, match="even grid"):
        to_sacc(*own_nodes)


def test_what_clustering_returns_is_taken(summarize):
    single, samples = summarize(n_bins=2, n_samples=200)
    low, nz = GRID.nodes[:-10:10], densities(single.data)[0, 5::10]
    measured = {
        "bin": 0 * low,
        "z_low": low,
        "z_high": low + 0.1,
        "nz": nz,
        "nz_err": 0.2 + 0 * low,
    }
    after = with_clustering(single.data, samples.data, measured)
    data = to_sacc(*after)
    np.testing.assert_allclose(data.tracers["source_0"].nz, densities(after[0])[0])
    assert data.tracers["source_1"].metadata["sum_weights"] == single.data.ancil["n_objects"][1]


def test_realisations_are_paired_by_their_numbers_and_not_by_their_rows():
    single, samples = realised.normal_bins()
    shuffled = samples[np.random.default_rng(0).permutation(samples.npdf)]
    np.testing.assert_allclose(
        *(covariance(to_sacc(single, own), "shift") for own in (samples, shuffled))
    )


def test_bins_that_were_summarized_one_by_one_get_their_whole_covariance(masked):
    singles, samples = zip(*(masked(label) for label in (0, 1, TOMOGRAPHY_ALL)), strict=True)
    with h5py.File("stack.hdf5", "w") as stack, h5py.File("all.hdf5", "w") as together:
        places = [(stack, "qp", qp.concatenate(singles))]  # as TXPipe lays them out
        places += [
            (together, f"qps/bin_{n}", s) for n, s in zip((0, 1, "all"), samples, strict=True)
        ]
        for file, group, ensemble in places:
            for name, table in ensemble.build_tables().items():
                for column, values in table.items():
                    file[f"{group}/{name}/{column}"] = values
    for index, own in enumerate(samples):
        own.write_to(f"own{index}.hdf5")
    expected = covariance(to_sacc(*masked(0, n_tomo_bins=2)), "shift_stretch")
    for given in (("stack.hdf5", "all.hdf5"), (singles, [f"own{i}.hdf5" for i in (2, 1, 0)])):
        data = to_sacc(*given)
        assert list(data.tracers) == ["source_0", "source_1"]
        np.testing.assert_allclose(
            covariance(data, "shift_stretch"), expected, rtol=0.01, atol=1e-8
        )
    alone = to_sacc("stack.hdf5", "all.hdf5", bins=[TOMOGRAPHY_ALL])
    assert alone.tracers["source_0"].metadata["n_objects"] == singles[2].ancil["n_objects"]
    assert list(to_sacc(singles[2], samples[2]).tracers) == ["source_0"]
    with pytest.raises(StratLearnError, match="same n_samples and seed"):
        to_sacc(singles[:2], [samples[0], masked(1, seed=1)[1]])


def test_what_cannot_be_a_tracer_is_refused(summarize, monkeypatch):
    single, samples = realised.normal_bins(2, 4)
    with_empty = summarize(bin_edges=[0, 1.95, 2], n_samples=9)
    for arguments, options, message in (
        ((samples, single), {}, "in that order"),
        ((qp.concatenate([single, single]), samples), {}, "other bins"),
        (([single, single], samples), {}, "given twice"),
        ((single, samples[:4]), {}, "other bins"),
        ((single, samples[:7]), {}, "same n_samples"),
        ((single, "nowhere.hdf5"), {}, "missing"),
        ((single, []), {}, "no ensemble"),
        ((single, samples), {}, "Raise n_samples"),
        ((single, samples), {"bins": [1, 2]}, r"choose among \[0, 1\]"),
        ((single, samples), {"bins": np.array([True, False])}, "choose among"),
        ((single, samples), {"names": ["a", "a"]}, "2 different names"),
        (with_empty, {}, "Bin 1 is empty"),
    ):
        with pytest.raises(StratLearnError, match=message):
            to_sacc(*arguments, **options)
    assert list(to_sacc(*with_empty, bins=[0]).tracers) == ["source_0"]
    monkeypatch.setattr("stratlearn_z.tomography._sacc.find_spec", lambda _: None)
    with pytest.raises(StratLearnError, match=r"pz-rail-stratlearn\[sacc\]"):
        to_sacc(single, samples)
