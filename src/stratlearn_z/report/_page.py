"""The report: one HTML file that needs no other."""

import base64
import io
from importlib.metadata import version
from importlib.resources import files

import jinja2
import numpy as np
from matplotlib.figure import Figure

from stratlearn_z import report
from stratlearn_z.model import Flag
from stratlearn_z.report import _rows
from stratlearn_z.report._findings import Findings
from stratlearn_z.report._sky import draw_sky
from stratlearn_z.report._trend_plots import Errors, plot_reach, plot_trends

DOTS_PER_INCH = 170  # our own choice: about two dots to a pixel at the width of a phone


def render(findings: Findings) -> str:
    model, cards, nz = findings.model, findings.scorecards, findings.tomography
    header, *scores = _rows.accuracy_rows(findings)
    leading = len(_rows.HEADLINE_SCORES)
    figures = _figures(findings) | _trend_figures(findings)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = files("stratlearn_z.report").joinpath("page.html.jinja").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        findings=findings,
        model=model,
        images={name: _data_uri(figure) for name, figure in figures.items()},
        headline=[header, *scores[:leading]],
        further=[header, *scores[leading:]],
        scored=len(next(iter(cards.values())).redshift) if cards else 0,
        extrapolated=findings.flag_shares[Flag.OUTSIDE_SUPPORT],
        suspects=_rows.suspect_rows(model.suspects) if model.suspects else None,
        strata=_rows.strata_rows(model),
        flags=_rows.flag_rows(findings.flag_shares),
        bins=_rows.bin_rows(nz[0]) if nz else None,
        bin_means=_rows.bin_mean_rows(nz[0], findings.truth, findings.bin_index) if nz else None,
        version=version("pz-rail-stratlearn"),
    )


def _figures(findings: Findings) -> dict[str, Figure]:
    model, cards, truth = findings.model, findings.scorecards, findings.truth
    figures = {
        "overlap": report.plot_overlap(model),
        "balance": report.plot_balance(model),
        "magnitudes": report.plot_magnitudes(model),
        "weights": report.plot_weights(model),
        "examples": report.plot_examples(findings.sample),
        "nz": report.plot_nz(findings.sample, model, redshift=truth),
    }
    if truth is not None:
        figures["scatter"] = report.plot_scatter(cards, truth)
        figures["pit"] = report.plot_pit(cards, truth)
        figures["crps"] = report.plot_crps(cards, truth)
    if findings.sky:
        figures["sky"] = draw_sky(findings.sky)
    if findings.tomography:
        binned_truth = None if findings.bin_index is None else truth
        figures["tomography"] = report.plot_tomography(
            *findings.tomography, redshift=binned_truth, bin_index=findings.bin_index
        )
    return figures


def _trend_figures(findings: Findings) -> dict[str, Figure]:
    record, truth, magnitude = findings.model.source, findings.truth, findings.magnitude
    if magnitude is None:
        magnitude = np.full(findings.sample.npdf, np.nan)
    source = Errors(record.redshift, record.zmean, record.magnitude, record.weight)
    measured = {}
    if truth is not None:
        scored = magnitude[np.isfinite(truth)]
        for name, card in findings.scorecards.items():
            measured[name] = Errors(card.redshift, card.zmean, scored, np.ones(len(scored)))
    labels = {
        "magnitude": f"Magnitude ({findings.model.schema.ref_band})",
        "zmean": "Estimated redshift",
        "redshift": "True redshift",
    }
    figures = {f"by_{x}": plot_trends(source, measured, x, label) for x, label in labels.items()}
    width = findings.column("zstd") / (1 + findings.column("zmean"))
    extrapolated = findings.column("flags").astype(int) & Flag.OUTSIDE_SUPPORT > 0
    return figures | {"reach": plot_reach(magnitude, width, extrapolated, labels["magnitude"])}


def _data_uri(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=DOTS_PER_INCH, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
