"""The report: one HTML file that needs no other."""

import base64
import io
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from importlib.resources import files

import jinja2
import numpy as np
from matplotlib.figure import Figure

from stratlearn_z._errors import warn
from stratlearn_z.model import Flag
from stratlearn_z.report import _rows
from stratlearn_z.report._bin_plots import plot_tails
from stratlearn_z.report._findings import Findings
from stratlearn_z.report._model_plots import (
    plot_balance,
    plot_magnitudes,
    plot_overlap,
    plot_weights,
)
from stratlearn_z.report._output_plots import plot_examples, plot_nz, plot_tomography
from stratlearn_z.report._population_plot import plot_population
from stratlearn_z.report._sky import draw_sky
from stratlearn_z.report._trend_plots import Errors, plot_reach, plot_trends
from stratlearn_z.report._truth_plots import plot_crps, plot_pit, plot_scatter

DOTS_PER_INCH = 170  # our own choice: about two dots to a pixel at the width of a phone

Drawing = Callable[[], Figure]


def render(findings: Findings) -> str:
    model, cards, nz = findings.model, findings.scorecards, findings.tomography
    header, *scores = _rows.accuracy_rows(findings)
    leading = len(_rows.HEADLINE_SCORES)
    figures = _figures(findings) | _trend_figures(findings)
    cosmic = model.source.cosmic_deviation is not None
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = files("stratlearn_z.report").joinpath("page.html.jinja").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        findings=findings,
        model=model,
        images={name: _image(name, draw) for name, draw in figures.items()},
        headline=[header, *scores[:leading]],
        further=[header, *scores[leading:]],
        scored=len(next(iter(cards.values())).redshift) if cards else 0,
        extrapolated=findings.flag_shares[Flag.OUTSIDE_SUPPORT],
        suspects=_rows.suspect_rows(model.suspects) if model.suspects else None,
        zero_points=_rows.zero_point_rows(model),
        strata=_rows.strata_rows(model),
        flags=_rows.flag_rows(findings.flag_shares),
        bins=_rows.bin_rows(nz[0]) if nz else None,
        bin_means=_rows.bin_mean_rows(nz[0], findings.binned_truth) if nz else None,
        bin_errors=_rows.bin_error_rows(nz[0], cosmic=cosmic) if nz else None,
        cosmic=cosmic,
        version=version("pz-rail-stratlearn"),
    )


def _figures(findings: Findings) -> dict[str, Drawing]:
    model, cards, truth = findings.model, findings.scorecards, findings.truth
    figures: dict[str, Drawing] = {
        "overlap": partial(plot_overlap, model),
        "balance": partial(plot_balance, model),
        "magnitudes": partial(plot_magnitudes, model),
        "population": partial(plot_population, model),
        "examples": partial(plot_examples, findings.sample),
        "nz": partial(plot_nz, findings.sample, model, redshift=truth),
    }
    if len(model.blend.shares()) > 1:
        figures["weights"] = partial(plot_weights, model)
    if truth is not None:
        figures["scatter"] = partial(plot_scatter, cards, truth)
        figures["pit"] = partial(plot_pit, cards, truth)
        figures["crps"] = partial(plot_crps, cards, truth)
    if findings.sky:
        figures["sky"] = partial(draw_sky, findings.sky)
    if findings.tomography:
        true = vars(findings.binned_truth) if findings.binned_truth else {}
        figures["tomography"] = partial(plot_tomography, *findings.tomography, **true)
        figures["tails"] = partial(plot_tails, *findings.tomography)
    return figures


def _trend_figures(findings: Findings) -> dict[str, Drawing]:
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
    figures: dict[str, Drawing] = {
        f"by_{x}": partial(plot_trends, source, measured, x, label) for x, label in labels.items()
    }
    width = findings.column("zstd") / (1 + findings.column("zmean"))
    extrapolated = findings.column("flags").astype(int) & Flag.OUTSIDE_SUPPORT > 0
    figures["reach"] = partial(plot_reach, magnitude, width, extrapolated, labels["magnitude"])
    return figures


def _image(name: str, draw: Drawing) -> str | None:
    try:
        return _data_uri(draw())
    except Exception as error:  # one figure must not cost the page
        warn(f"The report lacks its figure {name!r}, which could not be drawn: {error!r}.")
        return None


def _data_uri(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=DOTS_PER_INCH, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
