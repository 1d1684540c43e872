"""The report: one HTML file that needs no other."""

import base64
import io
from dataclasses import dataclass, field
from importlib.metadata import version
from importlib.resources import files

import jinja2
import numpy as np
import qp
from matplotlib.figure import Figure

from stratlearn_z import report
from stratlearn_z.comparison._scorecard import Scorecard, score_rows
from stratlearn_z.model._model import Flag, Model

FLAG_MEANINGS = {
    Flag.UNDETECTED: "A band was not detected",
    Flag.UNOBSERVED: "A band was not observed",
    Flag.OUTSIDE_SUPPORT: "Outside the source's support",
    Flag.NO_PHOTOMETRY: "No usable photometry",
}


@dataclass(frozen=True, kw_only=True)
class Findings:
    source_name: str
    target_name: str
    model: Model
    rows: int
    flag_shares: dict[Flag, float]
    sample: qp.Ensemble  # evenly spaced rows of the output, or all of it
    warnings: list[str]
    scorecards: dict[str, Scorecard] = field(default_factory=dict)
    tomography: tuple[qp.Ensemble, qp.Ensemble] | None = None  # single_NZ and its realisations

    @property
    def unspoken(self) -> float:
        """The share of the target that the source cannot speak for."""
        return self.flag_shares[Flag.OUTSIDE_SUPPORT] + self.flag_shares[Flag.NO_PHOTOMETRY]


def render(findings: Findings) -> str:
    model, cards = findings.model, findings.scorecards
    expected = model.forecast
    figures = {
        "overlap": report.plot_overlap(model),
        "balance": report.plot_balance(model),
        "magnitudes": report.plot_magnitudes(model),
        "weights": report.plot_weights(model),
        "examples": report.plot_examples(findings.sample),
        "nz": report.plot_nz(findings.sample, model),
    }
    ours = next(iter(cards.values()), None)
    if ours is not None:
        figures["scatter"] = report.plot_scatter(cards, ours.redshift)
        figures["pit"] = report.plot_pit(cards, ours.redshift)
        figures["crps"] = report.plot_crps(cards, ours.redshift)
    if findings.tomography:
        figures["tomography"] = report.plot_tomography(*findings.tomography)

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = files("stratlearn_z.report").joinpath("page.html.jinja").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        findings=findings,
        model=model,
        expected=expected,
        verdict=(expected.verdict.replace("unreliable", "poor"), expected.reason),
        images={name: _data_uri(figure) for name, figure in figures.items()},
        strata=_strata_rows(model),
        flags=_flag_rows(findings.flag_shares),
        scored=0 if ours is None else len(ours.redshift),
        measured=None if ours is None else ours.summary(),
        scores=score_rows(cards) if cards else None,
        bins=_bin_rows(findings.tomography[0]) if findings.tomography else None,
        version=version("pz-rail-stratlearn"),
    )


def _strata_rows(model: Model) -> list[list[str]]:
    rows = [["Stratum", "Source", "Target", "Source mean z", "Out-of-fold CRPS"]]
    for j, count in enumerate(model.target.stratum_counts, start=1):
        own = model.source.stratum == j
        means = [f"{model.source.redshift[own].mean():.3f}", f"{model.source.crps[own].mean():.4f}"]
        rows.append([str(j), f"{own.sum():,}", f"{count:,}", *means])
    return rows


def _flag_rows(shares: dict[Flag, float]) -> list[list[str]]:
    rows = [[f"{flag.value}: {FLAG_MEANINGS[flag]}", f"{shares[flag]:.2%}"] for flag in Flag]
    return [["Flag", "Share"], *rows]


def _bin_rows(single_nz: qp.Ensemble) -> list[list[str]]:
    names = ("bin_idx", "n_objects", "zmean", "zmean_err", "zstd", "n_eff_source")
    columns = zip(*(np.ravel(single_nz.ancil[name]) for name in names), strict=True)
    rows = [
        [str(j), f"{count:,}", f"{mean:.4f} ± {error:.4f}", f"{std:.3f}", f"{effective:,.0f}"]
        for j, count, mean, error, std, effective in columns
    ]
    return [["Bin", "Galaxies", "Mean z", "Width", "Effective source"], *rows]


def _data_uri(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=170, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
