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
from stratlearn_z import StratLearnError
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
