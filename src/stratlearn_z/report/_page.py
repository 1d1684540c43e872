"""The reports of a run and of `combine`. Each is one HTML file that needs no other."""

import base64
import io
import os
from collections.abc import Callable, Mapping
from functools import partial
from importlib.metadata import version
from typing import Any, cast

import jinja2
import numpy as np
from matplotlib.figure import Figure

from stratlearn_z._errors import warn
from stratlearn_z.base import as_path, expanded
from stratlearn_z.catalog import SCAN_ROWS, open_pair
from stratlearn_z.model import Flag
from stratlearn_z.report import _accuracy_plots, _model_plots, _output_plots, _text
from stratlearn_z.report._findings import Findings
from stratlearn_z.report._sky import SkyMaps, draw_sky
from stratlearn_z.stages import DepthWatch, ShallowRows, load_model, unwrapped
from stratlearn_z.tomography import TENSION

DOTS_PER_INCH = 170  # our own choice: about two dots to a pixel at the width of a phone
TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__, ""), autoescape=True, undefined=jinja2.StrictUndefined
)


def write_report(
    path: str | os.PathLike[str],
    *,
    model: Any,
    estimates: Any,
    source: Any,
    target: Any,
    tomography: Mapping[str, Any] | None = None,
) -> None:
    """Write the page that `stratlearn-z run` writes.

    `source` and `target` are the catalogues that `model` was fitted to, as tables or paths.
    `estimates` is the estimator's output for all of `target`; given as a path, it is never held
    whole. `tomography` holds StratLearnSummarizer's three outputs by their tags: `output`,
    `single_NZ` and `tomography_bins`.
    """
    model, source, target = load_model(model), unwrapped(source), unwrapped(target)
    names = [own.name if own else "a table in memory" for own in map(as_path, (source, target))]
    source, target = open_pair(source, target, model.schema)
    shallow = (ShallowRows.of(chunk, model) for chunk in target.chunks(SCAN_ROWS))
    warnings = DepthWatch(model, *shallow).findings("the target")
    findings = Findings(model, source, target, names, estimates, tomography, warnings=warnings)
    expanded(path).write_text(render(findings), encoding="utf-8")


def render(findings: Findings) -> str:
    model, cards, nz = findings.model, findings.scorecards, findings.tomography
    header, *scores = _text.accuracy_rows(findings)
    leading = len(_text.HEADLINE_SCORES)
    cosmic = model.source.cosmic_deviation is not None
    return TEMPLATES.get_template("page.html.jinja").render(
        findings=findings,
        model=model,
        image=partial(_image, findings),
        headline=[header, *scores[:leading]],
        further=[header, *scores[leading:]],
        scored=len(next(iter(cards.values())).redshift) if cards else 0,
        extrapolated=findings.flag_shares[Flag.OUTSIDE_SUPPORT],
        suspects=_text.suspect_rows(model.suspects) if model.suspects else None,
        zero_points=_text.zero_point_rows(model),
        strata=_text.strata_rows(model),
        flags=_text.flag_rows(findings.flag_shares),
        bins=_text.bin_rows(nz[0]) if nz else None,
        bin_means=_text.bin_mean_rows(nz[0], findings.binned_truth) if nz else None,
        bin_errors=_text.bin_error_rows(nz[0], cosmic=cosmic) if nz else None,
        cosmic=cosmic,
        version=version("pz-rail-stratlearn"),
    )


def clustering_page(
    rows: _text.TextRows, figure: Figure, bias_err: float, warnings: list[str]
) -> str:
    """The report of `stratlearn-z combine`: each bin's test, and its n(z) before and after."""
    return TEMPLATES.get_template("clustering.html.jinja").render(
        rows=rows, image=data_uri(figure), bias_err=bias_err, level=TENSION, warnings=warnings
    )


def _image(findings: Findings, name: str) -> str | None:
    """A figure, as the page embeds it. The template asks by name for those that it shows."""
    model, cards, truth = findings.model, findings.scorecards, findings.truth
    sample, magnitude, nz = findings.sample, findings.magnitude, findings.tomography
    width = findings.column("zstd") / (1 + findings.column("zmean"))
    flagged = findings.column("flags").astype(int) & Flag.OUTSIDE_SUPPORT > 0
    known = np.isfinite(truth)
    scored = {"magnitude": magnitude[known], "weight": np.ones(known.sum())}
    measured = {title: vars(card) | scored for title, card in cards.items()}
    trends = partial(_accuracy_plots.plot_trends, vars(model.source), measured)
    label = f"Magnitude ({model.schema.ref_band})"
    figures: dict[str, Callable[[], Figure]] = {
        "by_magnitude": lambda: trends("magnitude", label),
        "by_zmean": lambda: trends("zmean", "Estimated redshift"),
        "by_redshift": lambda: trends("redshift", "True redshift"),
        "scatter": lambda: _accuracy_plots.plot_scatter(cards, truth),
        "pit": lambda: _accuracy_plots.plot_pit(cards, truth),
        "crps": lambda: _accuracy_plots.plot_crps(cards, truth),
        "widths": lambda: _accuracy_plots.plot_extrapolation(magnitude, width, flagged, label),
        "nz": lambda: _output_plots.plot_nz(sample, model, redshift=truth if cards else None),
        "examples": lambda: _output_plots.plot_examples(sample),
        "tomography": lambda: _output_plots.plot_tomography(*nz, **findings.binned_truth),
        "tails": lambda: _output_plots.plot_tails(*nz),
        "sky": lambda: draw_sky(cast(SkyMaps, findings.sky)),
        "population": lambda: _model_plots.plot_population(model),
        "overlap": lambda: _model_plots.plot_overlap(model),
        "balance": lambda: _model_plots.plot_balance(model),
        "magnitudes": lambda: _model_plots.plot_magnitudes(model),
        "weights": lambda: _model_plots.plot_weights(model),
    }
    try:
        return data_uri(figures[name]())
    except Exception as error:  # one figure must not cost the page
        warn(f"The report lacks its figure {name!r}, which could not be drawn: {error!r}.")
        return None


def data_uri(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=DOTS_PER_INCH, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
