import numpy as np
import pytest
import qp
import tables_io
from scipy.stats import norm

from rail.core.data import QPHandle, TableHandle
from rail.evaluation.dist_to_point_evaluator import DistToPointEvaluator
from rail.evaluation.metrics.crps import CRPS
from rail.evaluation.point_to_point_evaluator import PointToPointEvaluator
from rail.evaluation.stratlearn import StratLearnEvaluator
from stratlearn_z import StratLearnError, StratLearnWarning
from survey import estimate

OFFSETS = np.array([0, 0.4, -1, 3, -30])


def closed_form(sigma):
    t = OFFSETS
    return sigma * (t * (2 * norm.cdf(t) - 1) + 2 * norm.pdf(t) - 1 / np.sqrt(np.pi))


def gaussians(kind, sigma):
    ones, nodes = np.ones((5, 1)), 1 + sigma * np.linspace(-6, 6, 601)
    levels = np.linspace(1e-4, 1 - 1e-4, 999)
    forms = {
        "norm": (qp.stats.norm, {"loc": ones, "scale": sigma * ones}),
        "mixmod": (
            qp.mixmod,
            {"means": ones * [1, 1], "stds": ones * [sigma, sigma], "weights": ones * [0.3, 0.7]},
        ),
        "interp": (qp.interp, {"xvals": nodes, "yvals": ones * norm.pdf(nodes, 1, sigma)}),
        "hist": (qp.hist, {"bins": nodes, "pdfs": ones * np.diff(norm.cdf(nodes, 1, sigma))}),
        "quant": (qp.quant, {"quants": levels, "locs": ones * norm.ppf(levels, 1, sigma)}),
    }
    return qp.Ensemble(*forms[kind])


@pytest.mark.parametrize("sigma", [1e-4, 0.003, 0.5])
@pytest.mark.parametrize("kind", ["norm", "mixmod", "interp", "hist", "quant"])
def test_crps_matches_the_closed_form_for_a_gaussian(kind, sigma):
    result = CRPS().evaluate(gaussians(kind, sigma), 1 + sigma * OFFSETS)
    np.testing.assert_allclose(result, closed_form(sigma), rtol=2e-3)


def test_crps_is_right_for_a_density_that_is_not_zero_at_its_ends():
    uniform = qp.Ensemble(qp.interp, {"xvals": np.linspace(0, 1, 5), "yvals": np.ones((2, 5))})
    np.testing.assert_allclose(CRPS().evaluate(uniform, [0.5, np.nan]), [1 / 12, np.nan])
    with pytest.raises(StratLearnError, match="2 densities but 3"):
        CRPS().evaluate(uniform, [0, 0, 0])


@pytest.fixture
def files(paper_model, target):
    pz, z = (
        estimate(paper_model, target[:501], output_mode="default"),
        target.redshift[:501].to_numpy(),
    )
    tables_io.write({"redshift": z}, "truth.hdf5")
    error, crps = z - pz.ancil["zmean"].ravel(), CRPS().evaluate(pz, z)
    expected = {
        "crps_mean": crps.mean(),
        "crps_median": np.median(crps),
        "z_rmse": np.sqrt(np.mean(error**2)),
        "norm_rmse": np.sqrt(np.mean((error / (1 + z)) ** 2)),
        "z_bias": error.mean(),
        "norm_bias": np.mean(error / (1 + z)),
        "fr15": 100 * np.mean(abs(error) < 0.15 * (1 + z)),
        "fr05": 100 * np.mean(abs(error) < 0.05 * (1 + z)),
    }
    return QPHandle("pz", path="output.hdf5"), TableHandle("truth", path="truth.hdf5"), expected


def test_rails_evaluators_run_the_metrics_in_chunks(files):
    pz, truth, expected = files
    names, found = list(expected), {}
    for kind, metrics in (
        (DistToPointEvaluator, ["crps", *names[:2]]),
        (PointToPointEvaluator, names[2:]),
    ):
        stage = kind.make_stage(
            name=kind.name,
            metrics=metrics,
            chunk_size=100,
            hdf5_groupname="",
            point_estimate_key="zmean",
        )
        found |= stage.evaluate(pz, truth)["summary"].data
    assert {name: value[0] for name, value in found.items()} == pytest.approx(expected)


def test_our_evaluator_adds_pit_and_cde_loss(files):
    pz, truth, expected = files
    result = StratLearnEvaluator.make_stage(name="evaluate").evaluate(pz, truth)
    summary = result["summary"].data
    assert summary["z_bias_zmean_redshift"][0] == pytest.approx(expected["z_bias"])
    assert result["output"].data["crps_redshift"].mean() == pytest.approx(expected["crps_mean"])
    assert summary["cdeloss_redshift"][0] < -3
    assert 0.3 < result["single_distribution_summary"].data["pit_redshift"].ppf(0.5) < 0.7


def test_an_ensemble_without_zmean_is_named_unless_no_metric_needs_it():
    ensemble, truth = gaussians("norm", 0.01), {"redshift": 1 + 0.01 * OFFSETS}
    with pytest.raises(StratLearnError, match="calculated_point_estimates"):
        StratLearnEvaluator.make_stage().evaluate(ensemble, truth)
    result = StratLearnEvaluator.make_stage(metrics=["crps_mean"]).evaluate(ensemble, truth)
    expected = closed_form(0.01).mean()
    assert result["summary"].data["crps_mean_redshift"][0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.assign(redshift=t.redshift.mask(t.index < 3, -99)), "3 values"),
        (lambda t: t.assign(redshift=t.redshift.mask(t.index < 2)), "2 values"),
        (lambda t: t.sort_values("i"), "another order"),
        (lambda t: t.drop(columns="redshift"), "truth_point_estimates"),
    ],
)
def test_a_truth_that_would_give_wrong_scores_is_refused(paper_model, target, spoil, message):
    pz = estimate(paper_model, target[:50])
    with pytest.raises(StratLearnError, match=message):
        StratLearnEvaluator.make_stage().evaluate(pz, spoil(target[:50]))


@pytest.mark.parametrize(("rows", "chunk_size"), [(501, 100), (21, 1), (1, 10)])
def test_chunks_even_of_one_row_give_the_exact_scores(paper_model, target, rows, chunk_size):
    pz = estimate(paper_model, target[:rows], qp_representation="packed", output_mode="default")
    target[:rows].to_parquet("truth.pq")
    exact = StratLearnEvaluator.make_stage(name="exact").evaluate(pz, target[:rows])
    stage = StratLearnEvaluator.make_stage(name="chunks", force_exact=False, chunk_size=chunk_size)
    stage.evaluate("output.hdf5", "truth.pq")
    found = tables_io.read("summary_chunks.hdf5")
    assert len(found) == 9
    for name, expected in exact["summary"].data.items():
        assert found[name] == pytest.approx(expected, abs=1e-6)
    crps = CRPS().evaluate(pz, target.redshift[:rows])
    np.testing.assert_allclose(tables_io.read("output_chunks.hdf5")["crps_redshift"], crps)


@pytest.mark.parametrize("exact", [True, False])
def test_a_second_evaluation_forgets_the_first(paper_estimates, target, exact):
    stage = StratLearnEvaluator.make_stage(force_exact=exact, metrics=["crps_mean"])
    for rows in (slice(40), slice(40, 50)):
        summary = stage.evaluate(paper_estimates[rows], target[rows])["summary"].data
        expected = CRPS().evaluate(paper_estimates[rows], target.redshift[rows]).mean()
        assert summary["crps_mean_redshift"] == pytest.approx(expected)


def test_rows_swapped_between_chunks_or_missing_are_refused(paper_estimates, target):
    stage = StratLearnEvaluator.make_stage(force_exact=False, chunk_size=10, metrics=["crps"])
    with pytest.raises(StratLearnError, match="another order"):
        stage.evaluate(paper_estimates[:20], target.iloc[np.roll(np.arange(20), 10)])
    with pytest.raises(StratLearnError, match="20 densities but 30"):
        stage.evaluate(paper_estimates[:20], target[:30])


def test_an_ensemble_as_truth_serves_only_the_metrics_between_distributions():
    stage = StratLearnEvaluator.make_stage(metrics=["rmse", "crps"])
    with pytest.warns(StratLearnWarning, match="crps is left out"):
        scores = stage.evaluate(gaussians("norm", 0.1), gaussians("norm", 0.1))["output"].data
    np.testing.assert_equal(scores, {"rmse": np.zeros(5)})
