import numpy as np
import pytest
import qp

from stratlearn_z import StratLearnError, report
from survey import estimate


def test_model_plots_show_the_models_numbers(model):
    cuts = [line.get_xdata()[0] for line in report.plot_overlap(model).axes[0].lines]
    np.testing.assert_allclose(cuts, model["strata"]["cuts"])
    before = report.plot_balance(model).axes[0].lines[0].get_xdata()
    np.testing.assert_allclose(before, model["balance"]["smd"][0])
    assert len(report.plot_magnitudes(model).axes) == len(cuts) + 2
    bars = report.plot_weights(model).axes[0].patches
    assert sum(bar.get_height() for bar in bars) == pytest.approx(len(cuts) + 1)


def test_truth_plots_take_any_ensemble(adaptive_model, target):
    z = target.redshift.to_numpy()
    too_wide = qp.Ensemble(qp.stats.norm, {"loc": z[:, None], "scale": np.full((len(z), 1), 0.05)})
    estimates = {"ours": estimate(adaptive_model, target), "wide": too_wide}
    ours, wide = (
        patch.get_data().values for patch in report.plot_pit(estimates, z).axes[0].patches
    )
    assert ours.max() < 2 < 20 < wide.max()
    crps = report.plot_crps(estimates, z).axes[0].lines[1].get_ydata()
    np.testing.assert_allclose(crps[1:], 0.2337 * 0.05, rtol=0.01)
    assert [ax.get_title() for ax in report.plot_scatter(estimates, z).axes] == list(estimates)


def test_the_stack_is_drawn_from_a_file_of_quantiles(adaptive_model, target):
    pz = estimate(adaptive_model, target[:200], qp_representation="quant", output_mode="default")
    z, nz = report.plot_nz("output.hdf5", adaptive_model).axes[0].lines[0].get_data()
    assert np.average(z, weights=nz) == pytest.approx(pz.ancil["zmean"].mean(), abs=0.005)


def test_the_true_nz_is_drawn_even_where_the_estimates_miss_it():
    ensemble = qp.Ensemble(qp.interp, {"xvals": np.linspace(0, 1, 5), "yvals": np.eye(5)[1:3]})
    z, index = np.array([0.3, 0.3, 2.5, 2.5, np.nan]), np.array([0, 0, 0, 1, 1])

    def shares_beyond_2(figure):
        drawn = [patch.get_data() for patch in figure.axes[0].patches]
        return [(own.values * np.diff(own.edges))[own.edges[1:] > 2].sum() for own in drawn]

    assert shares_beyond_2(report.plot_nz(ensemble, redshift=z)) == pytest.approx([0.5])
    binned = report.plot_tomography(ensemble, redshift=z, bin_index=index)
    assert shares_beyond_2(binned) == pytest.approx([1 / 3, 1])
    with pytest.raises(StratLearnError, match="bin_index"):
        report.plot_tomography(ensemble, redshift=z)
    ensemble.set_ancil({"trusted": np.array([True, False])})
    legend = report.plot_tomography(ensemble).axes[0].get_legend()
    assert [text.get_text() for text in legend.texts] == ["Bin 0", "Bin 1, not trusted"]
