import numpy as np
import pytest
import qp
import sacc

from rail.estimation.algos.stratlearn_nz import StratLearnSummarizer
from stratlearn_z import StratLearnError
from stratlearn_z.tomography import to_sacc
from survey import GRID, densities


@pytest.fixture
def summarize(adaptive_model, adaptive_estimates):
    def run(**options):
        stage = StratLearnSummarizer.make_stage(model=adaptive_model, **options)
        result = stage.summarize(adaptive_estimates)
        return result["single_NZ"], result["output"]

    return run


def test_sacc_alone_reads_back_the_tracers_and_the_realisations_scatter(summarize):
    single, samples = summarize(n_bins=3, n_samples=60)
    to_sacc(single, samples).save_fits("nz.fits")
    read, names = sacc.Sacc.load_fits("nz.fits"), ["source_0", "source_1", "source_2"]
    np.testing.assert_array_equal([read.tracers[n].nz for n in names], densities(single.data))
    np.testing.assert_array_equal(read.tracers["source_2"].z, GRID.nodes)

    draws = densities(samples.data)
    mean, width = np.reshape(GRID.moments(draws), (2, 3, 60))
    stretch = single.data.ancil["zstd"][:, None] / width
    expected = {
        "shift": mean,
        "shift_stretch": [row for pair in zip(mean, stretch, strict=True) for row in pair],
        "linear": np.hstack(np.split(draws, 3)).T,
    }
    assert set(read.tracer_uncertainties) == set(expected)
    for name, rows in expected.items():
        uncertainty, covariance = read.tracer_uncertainties[name], np.cov(rows)
        root, cut = uncertainty.linear_transformation, 0.02 * covariance.max() * (name == "linear")
        assert uncertainty.tracer_names == names
        np.testing.assert_allclose(root @ root.T, covariance, atol=cut + 1e-12)
    assert read.tracer_uncertainties["shift_stretch"].mean.tolist() == [0, 1] * 3


def test_what_cannot_be_a_tracer_is_refused(summarize, monkeypatch):
    single, samples = (handle.data for handle in summarize(n_bins=2, n_samples=4))
    for arguments, message in (
        ((samples, single), "in that order"),
        ((qp.concatenate([single, single]), samples), "other bins"),
        ((single, samples), "Raise n_samples"),
        (summarize(bin_edges=[0, 1.95, 2], n_samples=9), "Bin 1 is empty"),
    ):
        with pytest.raises(StratLearnError, match=message):
            to_sacc(*arguments)
    monkeypatch.setattr("stratlearn_z.tomography._sacc.find_spec", lambda _: None)
    with pytest.raises(StratLearnError, match=r"pz-rail-stratlearn\[sacc\]"):
        to_sacc(single, samples)
