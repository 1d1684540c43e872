import numpy as np
import pytest
import qp
from qp.parameterizations.packed_interp.packing_utils import PackingType
from scipy.stats import norm

from stratlearn_z import StratLearnWarning, report
from stratlearn_z.catalog._catalog import Catalog
from stratlearn_z.comparison._peers import Peer
from stratlearn_z.model._format import from_plain
from stratlearn_z.report._findings import read_sample, scorecards
from stratlearn_z.stages import open_ensemble
from survey import GRID, estimate

MEANS = np.linspace(0.5, 1.5, 9)


def sampled(path):
    with open_ensemble(path) as estimates:
        return read_sample(estimates, GRID)


def write(kind):
    curves = norm.pdf(GRID.nodes, MEANS[:, None], 0.1)
    ensemble = qp.Ensemble(qp.interp, {"xvals": GRID.nodes, "yvals": curves})
    if kind == "packed":
        packing = PackingType.log_from_rowmax
        ensemble = ensemble.convert_to(qp.packed_interp, xvals=GRID.nodes, packing_type=packing)
    if kind == "quant":
        levels = np.linspace(0.001, 0.999, 99)
        locs = norm.ppf(levels, MEANS[:, None], 0.1)
        ensemble = qp.Ensemble(qp.quant, {"quants": levels, "locs": locs, "ensure_extent": False})
    ensemble.set_ancil({"zmean": MEANS[:, None]})
    ensemble.write_to("pz.hdf5")


@pytest.mark.parametrize("kind", ["interp", "packed", "quant"])
def test_every_nth_density_is_read_however_it_is_stored(kind, monkeypatch):
    monkeypatch.setattr("stratlearn_z.report._findings.SAMPLE_VALUES", 5 * GRID.size)
    write(kind)
    sample, stride = sampled("pz.hdf5")
    assert stride == 2
    np.testing.assert_array_equal(sample.ancil["zmean"].ravel(), MEANS[::2])
    mean, std = GRID.moments(sample.objdata["yvals"])
    np.testing.assert_allclose(mean, MEANS[::2], atol=0.005)
    np.testing.assert_allclose(std, 0.1, rtol=0.15 if kind == "quant" else 0.01)


def test_one_packed_row_is_read(monkeypatch):
    monkeypatch.setattr("stratlearn_z.report._findings.SAMPLE_VALUES", GRID.size)
    write("packed")
    density = np.atleast_2d(sampled("pz.hdf5")[0].objdata["yvals"])
    assert GRID.moments(density)[0] == pytest.approx([0.5], abs=0.001)


def test_the_plots_take_a_packed_file():
    write("packed")
    z, nz = report.plot_nz("pz.hdf5").axes[0].lines[0].get_data()
    np.testing.assert_allclose(nz, norm.pdf(z, MEANS[:, None], 0.1).mean(axis=0), atol=0.01)
    pit = report.plot_pit("pz.hdf5", MEANS).axes[0].patches[0].get_data().values
    assert np.flatnonzero(pit).tolist() == [len(pit) // 2]
    assert len(report.plot_examples("pz.hdf5").axes) == 6


def test_the_estimators_own_packed_output_is_read(paper_model, target):
    pz = estimate(paper_model, target[:50], qp_representation="packed", output_mode="default")
    zmean = pz.ancil["zmean"].ravel()
    sample, _ = sampled("output.hdf5")
    np.testing.assert_allclose(GRID.moments(sample.objdata["yvals"])[0], zmean, atol=0.005)
    z, nz = report.plot_nz(pz).axes[0].lines[0].get_data()
    assert np.average(z, weights=nz) == pytest.approx(zmean.mean(), abs=0.001)


def cards(stored, source, target, peers=()):
    model = from_plain(stored)
    labelled = Catalog(source, model.schema, "the source", labelled=True)
    unlabelled = Catalog(target, model.schema, "the target")
    (rows,) = unlabelled.chunks(len(target))
    pz = estimate(stored, target)
    return scorecards(model, pz, rows.photometry, labelled, unlabelled, list(peers))


@pytest.mark.parametrize("placeholder", [-99.0, 0.0])
def test_placeholders_are_not_scored_against(paper_model, source, target, placeholder):
    with pytest.warns(StratLearnWarning, match="too few redshifts"):
        assert cards(paper_model, source, target[:20].assign(redshift=placeholder)) == {}


def test_a_failing_peer_costs_only_its_own_column(paper_model, source, target):
    with pytest.warns(StratLearnWarning, match="Broken failed on these files.*no_such_module"):
        result = cards(paper_model, source, target[:20], [Peer("Broken", "no_such_module", "X")])
    assert list(result) == ["StratLearn-z"]
