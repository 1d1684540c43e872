import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import qp

from stratlearn_z import StratLearnError, report
from stratlearn_z.model import from_plain, to_plain
from stratlearn_z.report._output_plots import plot_tails
from survey import estimate


def test_model_plots_show_the_models_numbers(model):
    cuts = [line.get_xdata()[0] for line in report.plot_overlap(model).axes[0].lines]
    np.testing.assert_allclose(cuts, model["strata"]["cuts"])
    before = report.plot_balance(model).axes[0].lines[0].get_xdata()
    np.testing.assert_allclose(before, model["balance"]["smd"][0])
    assert len(report.plot_magnitudes(model).axes) == len(cuts) + 2
    bars = report.plot_weights(model).axes[0].patches
    assert sum(bar.get_height() for bar in bars) == pytest.approx(len(cuts) + 1)


def shares_in(ax):
    """Each curve's share between its edges, by its label."""
    drawn = {patch.get_label(): patch.get_data() for patch in ax.patches}
    return {label: own.values * np.diff(own.edges) for label, own in drawn.items()}


def test_the_population_shows_what_the_copies_add_and_where(adaptive_model):
    """Here all lie at 0.5, but for a quarter of each faint density, which copies put at 1.2."""
    model = from_plain(adaptive_model)
    probe = model.target.probe
    faint = model.target.magnitude[: len(probe.zmean), None] > 23.5
    draws = np.where(faint & (np.arange(12) >= 9), 1.2, 0.5)
    own = np.where(draws == 1.2, 0, np.where(faint, 4 / 3, 1))
    probe = replace(probe, draws=draws, share=faint[:, 0] / 4, alternatives=own[None])
    figure = report.plot_population(
        to_plain(replace(model, target=replace(model.target, probe=probe)))
    )
    brightest, *_, faintest = map(shares_in, figure.axes)
    assert brightest["Its part from copies"].sum() == 0
    copied, whole = faintest["Its part from copies"], faintest["Target, fitted"]
    assert whole[whole > 0] == pytest.approx([0.75, 0.25])
    assert copied[whole > 0] == pytest.approx([0, 0.25], abs=1e-6)
    counts = [int(ax.get_title().split(": ")[1].split()[0].replace(",", "")) for ax in figure.axes]
    assert sum(counts) == len(model.source.redshift)
    assert counts[-1] < counts[0] / 10


@pytest.mark.parametrize("name", ["1_adaptive", "1_paper", "2_adaptive", "2_paper"])
def test_older_models_show_their_population(name):
    stored = pickle.loads((Path(__file__).parents[1] / f"data/format{name}.pkl").read_bytes())
    for ax in report.plot_population(stored).axes:
        shares = shares_in(ax)
        assert list(shares) == ["Source", "Target, fitted"]
        assert shares["Target, fitted"].sum() == pytest.approx(1, abs=0.05)


def test_each_bins_band_is_of_its_own_realisations():
    def ensemble(values):
        return qp.Ensemble(qp.interp, {"xvals": np.arange(5.0), "yvals": values, "norm": False})

    best = np.eye(5)[[1, 3]]
    drawn = (best[:, None] * np.linspace(0.5, 1.5, 101)[:, None]).reshape(-1, 5)
    for ax, peak in zip(plot_tails(ensemble(best), ensemble(drawn)).axes, (1, 3), strict=True):
        tops = [max(band.get_paths()[0].vertices, key=lambda xy: xy[1]) for band in ax.collections]
        np.testing.assert_allclose(tops, [[peak, 1.475], [peak, 1.34]], rtol=1e-6)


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
    weighted = report.plot_tomography(ensemble, redshift=z, bin_index=index, weight=[1, 0, 3, 2, 1])
    assert shares_beyond_2(weighted) == pytest.approx([3 / 4, 1])
    with pytest.raises(StratLearnError, match="bin_index"):
        report.plot_tomography(ensemble, redshift=z)
    ensemble.set_ancil({"trusted": np.array([True, False])})
    legend = report.plot_tomography(ensemble).axes[0].get_legend()
    assert [text.get_text() for text in legend.texts] == ["Bin 0", "Bin 1, not trusted"]
