import re
from copy import copy
from dataclasses import replace
from html import unescape
from pathlib import Path

import numpy as np
import pytest

from rail.estimation.algos.stratlearn_nz import StratLearnSummarizer
from stratlearn_z import StratLearnError, StratLearnWarning, report
from stratlearn_z.catalog._catalog import Catalog
from stratlearn_z.catalog._source import AuditRecord
from stratlearn_z.model._format import from_plain
from stratlearn_z.model._model import Flag
from stratlearn_z.model._records import DeepRecord, Suspects
from stratlearn_z.report._findings import Findings
from stratlearn_z.report._page import render
from stratlearn_z.report._text import (
    accuracy_rows,
    bin_error_rows,
    bin_mean_rows,
    bin_rows,
    strata_rows,
    summary,
)
from survey import estimate, shallower


@pytest.fixture(scope="module")
def run(paper_model, _pair, tmp_path_factory):
    """Gathers the findings of one run, whose target has a true redshift in two rows of three."""
    folder = tmp_path_factory.mktemp("run")
    source, target = _pair
    target = target.assign(redshift=target.redshift.mask(target.index % 3 == 0, -99.0))
    pz = folder / "pz.hdf5"
    estimate(paper_model, target, output_mode="default", output=str(pz))
    paths = {tag: folder / f"{tag}.hdf5" for tag in ("single_NZ", "output", "tomography_bins")}
    stage = StratLearnSummarizer.make_stage(
        model=paper_model,
        input=str(pz),
        bin_edges=[0.0, 0.6, 1.0, 1.95, 2.0],
        n_samples=20,
        **{tag: str(path) for tag, path in paths.items()},
    )
    stage.run()
    stage.finalize()

    def findings(blind=False, warnings=(), reword=str, sky=(), **fields):
        model = replace(from_plain(paper_model), **fields)
        shown = target.drop(columns=["redshift"] * blind).assign(**dict(sky))
        return Findings(
            model,
            Catalog(source, model.schema, "the source", labelled=True),
            Catalog(shown, model.schema, "the target"),
            names=("spectra.pq", "<wide>.pq"),
            ensemble=pz,
            tomography=paths,
            warnings=list(warnings),
            files={"points.parquet": "The point estimates."},
            reword=reword,
        )

    return findings


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes nearly all of a page's time."""
    monkeypatch.setattr("stratlearn_z.report._page.data_uri", lambda figure: "")


def text_of(page):
    return " ".join(unescape(re.sub(r"<style.*</style>|<[^>]+>", " ", page, flags=re.S)).split())


def column(rows, title):
    return [row[rows[0].index(title)] for row in rows[1:]]


def test_forecast_and_measured_values_share_a_row(run, target):
    findings = run()
    known = target.index % 3 != 0
    error = ((target.redshift - findings.column("zmean")) / (1 + target.redshift))[known]
    nmad = 1.4826 * (error - error.median()).abs().median()
    forecast, rows = findings.model.forecast, accuracy_rows(findings)
    assert rows[:4] == [
        ["Score", "Forecast", "Measured"],
        ["Median bias", f"{forecast.bias:+.4f}", f"{error.median():+.4f}"],
        ["sigma_NMAD", f"{forecast.nmad:.4f}", f"{nmad:.4f}"],
        ["Outlier rate", f"{forecast.outlier_share:.2%}", f"{(error.abs() >= 0.15).mean():.2%}"],
    ]
    assert {row[0]: row[1] for row in rows}["RMSE"] == f"{forecast.rmse:.4f}"


def test_bins_show_their_edges_and_true_means_even_beside_an_empty_one(run, target):
    findings = run()
    single_nz, zmean = findings.tomography[0], findings.column("zmean")
    assert column(bin_rows(single_nz), "Edges")[:2] == ["0.000 to 0.600", "0.600 to 1.000"]
    rows = bin_mean_rows(single_nz, findings.binned_truth)
    first = target.redshift[(zmean < 0.6) & (target.index % 3 != 0)].mean()
    assert column(rows, "True mean z")[::3] == [f"{first:.4f}", "-"]
    single_nz.add_to_ancil({"trusted": np.array([True, True, False, False])})
    assert column(bin_mean_rows(single_nz, {}), "Trusted") == ["yes", "yes", "no", "no"]


def test_errors_are_split_by_cause(run):
    single_nz = run().tomography[0]
    ancil = {name: np.ravel(values) for name, values in single_nz.ancil.items()}
    width = column(bin_mean_rows(single_nz, {}), "Width")
    assert width[::3] == [f"{ancil['zstd'][0]:.4f} ± {ancil['zstd_err'][0]:.4f}", "-"]
    for name, rows in zip(("zmean", "zstd"), bin_error_rows(single_nz, cosmic=True), strict=True):
        assert rows[0][1:] == [
            "Sampling",
            "Cosmic",
            "Population",
            "Quality",
            "Calibration",
            "Total",
        ]
        assert column(rows, "Population")[1] == f"{ancil[name + '_err_population'][1]:.4f}"
        *parts, total = map(float, rows[2][1:])
        assert np.linalg.norm(parts) == pytest.approx(total, abs=2e-4)


def test_errors_that_an_older_model_or_output_lacks_are_not_shown(run):
    single_nz = run().tomography[0]
    single_nz.add_to_ancil({n: np.full(4, np.nan) for n in single_nz.ancil if "zstd_err" in n})
    assert [rows[0][0] for rows in bin_error_rows(single_nz, cosmic=False)] == ["Mean z of bin"]
    single_nz.set_ancil({n: single_nz.ancil[n] for n in ("bin_idx", "zmean", "zmean_err", "zstd")})
    assert bin_error_rows(single_nz, cosmic=False) == []
    assert column(bin_mean_rows(single_nz, {}), "Width")[0] == f"{single_nz.ancil['zstd'][0]:.4f}"


def test_the_page_says_whether_cosmic_variance_is_in(run, undrawn):
    without = run(blind=True)
    within = run(blind=True, source=replace(without.model.source, cosmic_deviation=np.ones(12)))
    for findings, known in (without, False), (within, True):
        text = text_of(render(findings))
        assert ("The errors leave out cosmic variance" not in text) == known
        assert ("Mean z of bin Sampling Cosmic Population" in text) == known
        assert "which is unweighted" in text


def test_a_weighted_nz_is_compared_with_a_truth_weighted_alike(run, target, undrawn):
    findings = run()
    findings.tomography[0].add_to_ancil({"weighted": np.ones(4, bool)})
    text = text_of(render(findings))
    assert "which is weighted" in text
    assert "True mean z" not in text  # the weights are unknown

    findings.sample.add_to_ancil({"shear": 1.0 * (target.redshift < 0.4).to_numpy()})
    findings.phot_weightcol = "shear"
    z = target.redshift[(findings.bin_index == 0) & (target.index % 3 != 0)]
    rows = bin_mean_rows(findings.tomography[0], findings.binned_truth)
    assert column(rows, "True mean z")[0] == f"{z[z < 0.4].mean():.4f}"
    assert column(rows, "True width")[0] == f"{z[z < 0.4].std(ddof=0):.4f}"
    assert "counts by its shear , in the true values too." in text_of(render(findings))


def test_the_page_of_a_shallower_field(adaptive_model, source, target, undrawn):
    field = shallower(target[:300], r=3.5)
    given = {"model": adaptive_model, "estimates": estimate(adaptive_model, field)}
    report.write_report("page.html", source=source, target=field, **given)
    text = text_of(Path("page.html").read_text())
    assert re.search("300 rows of the target, or 100%, are too shallow.* 3.5 mag in r", text)
    assert "Where the source is thin" in text
    assert "Blend weights" not in text  # it has one member


def test_a_target_with_positions_is_mapped(run, target, undrawn):
    findings = run(blind=True, sky={"coord_ra": 150.0, "coord_dec": target.redshift})
    along_dec = findings.sky.zmean[0]
    assert np.all(np.diff(along_dec[np.isfinite(along_dec)][::4]) > 0)
    assert "On the sky" in text_of(render(findings))
    with pytest.warns(StratLearnWarning, match="no sky maps"):
        assert run(blind=True, sky={"ra": "10:00:00", "dec": 2.0}).sky is None


def test_strata_weigh_the_sources_rows(paper_model):
    model = from_plain(paper_model)
    weight = np.zeros(len(model.source.weight))
    weight[row := np.flatnonzero(model.source.stratum == 1)[0]] = 1
    rows = strata_rows(replace(model, source=replace(model.source, weight=weight)))
    assert column(rows, "Source mean z")[:2] == [f"{model.source.redshift[row]:.3f}", "-"]


def test_the_whole_page_in_order(run, paper_model):
    forecast = replace(from_plain(paper_model).forecast, verdict="unreliable", reason="Too thin.")
    suspects = Suspects(0.052, np.array(["é7".encode()]), *np.array([[1.4], [0.3], [0.97]]))
    page = render(
        run(
            forecast=forecast,
            suspects=suspects,
            audit=AuditRecord(["Set id_col.", "g is 0.2 mag off."]),
            warnings=["Set --id-col.", "A <thin> stratum."],
            reword=lambda message: message.replace("id_col", "--id-col"),
        )
    )
    text = text_of(page)
    extrapolated = np.mean(run().column("flags") & Flag.OUTSIDE_SUPPORT > 0)
    parts = [
        "<wide>.pq",
        "Verdict: unreliable. Too thin.",
        f"{extrapolated:.1%} of the target the answer rests on extrapolation",
        "First rule out a misread column",
        "Outlier rate",
        "may be larger than the forecast",
        "Set --id-col. g is 0.2 mag off. A <thin> stratum.",
        "Continuous ranked probability score",
        f"about {forecast.pit_noise:.3f} by chance",
        "True mean z",
        "5.2% of the source's redshifts",
        "é7 1.400 0.300 97%",
        "the answer is the column zmean",
        "redshift is not an estimate",
        "points.parquet The point estimates.",
    ]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)
    assert text.count("Set ") == 1
    assert page.count("src=") == page.count('src="data:image/png;base64,iVBOR') == 16


def test_the_page_says_how_the_files_were_read(run, paper_model, source, undrawn):
    schema = replace(from_plain(paper_model).schema, source_cut="i < 23")
    text = text_of(render(run(blind=True, schema=schema)))
    assert f"{len(source):,} rows, of which the cut i < 23 keeps {np.sum(source.i < 23):,}." in text
    assert "read as magnitudes, taken as dereddened" in text


def test_without_truth_the_forecast_stands_alone(run, undrawn):
    findings = run(blind=True, audit=None, suspects=None)
    page, brief = render(findings), summary(findings)
    for text in (text_of(page), brief):
        assert f"{findings.model.forecast.nmad:.4f}" in text
        assert findings.model.forecast.reason in text
        assert "Mean z" in text
        assert not re.search(r"Measured|True mean|Warnings|wrong\b|\bnan\b", text)
    assert 'alt="By magnitude"' in page


def test_a_figure_that_fails_costs_only_itself(run, undrawn, monkeypatch):
    monkeypatch.setattr("stratlearn_z.report._model_plots.plot_balance", lambda model: 1 / 0)
    with pytest.warns(StratLearnWarning, match="lacks its figure 'balance'.*ZeroDivisionError"):
        page = render(run(blind=True))
    assert "This figure is missing: it could not be drawn. Balance." in text_of(page)
    assert page.count("<img") == 12


@pytest.mark.parametrize("mode", ["return", "default"])
def test_the_report_from_python(mode, paper_model, source, target, undrawn):
    target.to_parquet("wide.pq")
    pz = estimate(paper_model, target, output_mode=mode, output="pz.hdf5")
    summarizer = StratLearnSummarizer.make_stage(model=paper_model, n_bins=2, output_mode=mode)
    summarizer.summarize(pz)
    given = {"model": paper_model, "estimates": pz if mode == "return" else "pz.hdf5"}
    outputs = {tag: summarizer.get_handle(tag) for tag in summarizer.output_tags()}
    report.write_report("page.html", source=source, target="wide.pq", tomography=outputs, **given)

    text = text_of(Path("page.html").read_text())
    zmean = np.ravel(pz.ancil["zmean"])
    assert "Photometric redshifts for wide.pq" in text
    assert f"{((target.redshift - zmean) / (1 + target.redshift)).median():+.4f}" in text
    lower = zmean < summarizer.get_data("single_NZ").ancil["bin_zmax"].ravel()[0]
    assert f"{target.redshift[lower].mean():.4f}" in text
    with pytest.raises(StratLearnError, match=r"not those of the target.* 100 rows"):
        report.write_report("page.html", source=source, target=target[:100], **given)


def test_the_summary_names_the_answer_and_the_wrong_share(run):
    suspects = Suspects(0.052, np.arange(3), *np.ones((3, 3)))
    brief = " ".join(summary(run(suspects=suspects, audit=None, warnings=["One."])).split())
    assert "is the column zmean" in brief
    assert "The column redshift is the target's own true redshift" in brief
    assert "About 5.2% of the source's redshifts" in brief
    assert "suspects.csv lists the 3 " in brief
    assert "calibrated densities would give about 0.0" in brief
    assert "Warnings to read in the report: 1." in brief


def test_the_summary_says_when_no_redshift_is_suspect(run):
    brief = summary(run(suspects=Suspects(0.001, np.arange(0), *np.ones((3, 0)))))
    assert "None is more likely wrong than right." in " ".join(brief.split())


def test_a_sample_keeps_its_columns_in_step(run, target, monkeypatch):
    whole = run()
    monkeypatch.setattr("stratlearn_z.report._findings.SAMPLE_VALUES", 60 * len(target))
    monkeypatch.setattr("stratlearn_z.report._findings.SCAN_ROWS", 101)
    findings = run()
    np.testing.assert_allclose(findings.magnitude, target.i[::4], rtol=1e-6)
    np.testing.assert_array_equal(findings.bin_index, whole.bin_index[::4])
    np.testing.assert_array_equal(findings.truth, whole.truth[::4])


def test_zero_points_and_deep_fields_are_shown_where_the_fit_used_them(
    run, adaptive_model, undrawn
):
    plain = run(blind=True)
    assert not re.search("Zero.point offsets|Deep fields", text_of(render(plain)) + summary(plain))
    zero_points = replace(
        from_plain(adaptive_model).zero_points,
        offsets=np.array([0.021, 0, -0.013, 0]),
        covariance=np.eye(4) * 0.004**2,
        measured=np.array([True, True, True, False]),
        field_offsets=np.array([[0.03, 0, 0, 0], [0.01, 0, 0, 0]]),
    )
    counts = {"catalogue_rows": 9000, "inferred_galaxies": 8123}
    deep = DeepRecord(**counts, crps_without=0.0987, weight=1.0, probe=None, network=None)
    schema = replace(plain.model.schema, deep_bands=["J", "H"])
    findings = copy(plain)
    findings.model = replace(
        plain.model, recipe="adaptive", zero_points=zero_points, deep=deep, schema=schema
    )
    page, brief = text_of(render(findings)), " ".join(summary(findings).split())
    assert "Band Offset Error Field 1 Field 2 g +0.021 0.004 +0.030 +0.010" in page
    assert "z not measured 0.004" in page
    assert re.search(r"lacks: J, H\..* 8,123 of its 9,000 .* 0.0987 from the spectra alone", page)
    assert re.search("i -0.013 ± 0.004.* added 8,123 galaxies.* 0.0987", brief)
