"""The tables of the page and the summary, each a header row and then rows of text."""

from collections.abc import Iterable

import numpy as np
import qp

from stratlearn_z.base import Columns
from stratlearn_z.comparison import TITLES
from stratlearn_z.model import Flag, Model, Suspects
from stratlearn_z.report._findings import BinnedTruth, Findings
from stratlearn_z.tomography import CAUSES

TextRows = list[list[str]]

NO_VALUE = "-"
HEADLINE_SCORES = ("bias", "nmad", "outlier_share")
SUSPECTS_SHOWN = 10  # our own choice: enough to show a pattern
MOMENTS = {"zmean": "Mean z", "zstd": "Width"}
FLAG_MEANINGS = {
    Flag.UNDETECTED: "A band was not detected",
    Flag.UNOBSERVED: "A band was not observed",
    Flag.OUTSIDE_SUPPORT: "The answer rests on extrapolation",
    Flag.NO_PHOTOMETRY: "No usable photometry",
    Flag.FAILS_CUT: "Fails the target's cut",
}


def accuracy_rows(findings: Findings) -> TextRows:
    """Each score's forecast beside what was measured, for us and any peers. The headline leads."""
    forecast = vars(findings.model.forecast) | {"z_rmse": findings.model.forecast.rmse}
    columns = {"Forecast": forecast}
    for place, (name, card) in enumerate(findings.scorecards.items()):
        columns[name if place else "Measured"] = card.summary()
    # The headline, then the rest of what is forecast, then what can only be measured.
    names = sorted(TITLES, key=lambda name: (name not in HEADLINE_SCORES, name not in forecast))
    rows = [["Score", *columns]]
    for name in names:
        title, spec = TITLES[name]
        if any(name in scores for scores in columns.values()):
            rows.append([title, *(_cell(own.get(name, np.nan), spec) for own in columns.values())])
    return rows


def strata_rows(model: Model) -> TextRows:
    """Shares, not counts, since the source's rows may be copies of its galaxies."""
    source, counts = model.source, model.target.stratum_counts
    rows = [["Stratum", "Share of source", "Share of target", "Source mean z", "Source mean CRPS"]]
    for j, share in enumerate(counts / max(counts.sum(), 1), start=1):
        own = source.stratum == j
        weight = source.weight[own]
        z, crps = (
            np.average(values[own], weights=weight) if weight.any() else np.nan
            for values in (source.redshift, source.crps)
        )
        shares = f"{own.mean():.1%}", f"{share:.1%}"
        rows.append([str(j), *shares, _cell(z, ".3f"), _cell(crps, ".4f")])
    return rows


def flag_rows(shares: dict[Flag, float]) -> TextRows:
    rows = [[f"{flag.value}: {FLAG_MEANINGS[flag]}", f"{shares[flag]:.2%}"] for flag in Flag]
    return [["Flag", "Share of target"], *rows]


def zero_point_rows(model: Model) -> TextRows | None:
    """The target's offsets from the source; None if the fit corrected none."""
    found = model.zero_points
    if found is None or not any(model.schema.zero_point_errors) or model.recipe == "paper":
        return None
    columns = {
        "Band": model.schema.bands,
        "Offset": [
            f"{offset:+.3f}" if measured else "not measured"
            for offset, measured in zip(found.offsets, found.measured, strict=True)
        ],
        "Error": _cells(found.errors, ".3f"),
    }
    for number, offsets in enumerate(() if found.field_offsets is None else found.field_offsets):
        columns[f"Field {number + 1}"] = _cells(offsets, "+.3f")
    return _transposed(columns)


def suspect_rows(suspects: Suspects) -> TextRows:
    ids = suspects.id[:SUSPECTS_SHOWN].tolist()
    return _transposed(
        {
            "Id": [own.decode() if isinstance(own, bytes) else str(own) for own in ids],
            "Given z": _cells(suspects.redshift[:SUSPECTS_SHOWN], ".3f"),
            "z from photometry": _cells(suspects.zmode[:SUSPECTS_SHOWN], ".3f"),
            "Chance that it is wrong": [
                "over 99%" if chance > 0.99 else f"{chance:.0%}"
                for chance in suspects.probability[:SUSPECTS_SHOWN]
            ],
        }
    )


def bin_rows(single_nz: qp.Ensemble) -> TextRows:
    """Each tomographic bin's edges and size."""
    bins = _bin_columns(single_nz)
    edges = zip(bins["bin_zmin"], bins["bin_zmax"], strict=True)
    return _transposed(
        {
            "Bin": _cells(bins["bin_idx"], "d"),
            "Edges": [f"{low:.3f} to {high:.3f}" for low, high in edges],
            "Galaxies": _cells(bins["n_objects"], ",d"),
            "Effective source": _cells(bins["n_eff_source"], ",.0f"),
        }
    )


def bin_mean_rows(single_nz: qp.Ensemble, truth: BinnedTruth | None) -> TextRows:
    """Each tomographic bin's mean and width, beside the true ones if those are known."""
    bins = _bin_columns(single_nz)
    columns = {"Bin": _cells(bins["bin_idx"], "d")}
    for place, (name, title) in enumerate(MOMENTS.items()):
        errors = bins.get(f"{name}_err", np.full(single_nz.npdf, np.nan))
        columns[title] = [
            _cell(value, ".4f") + (f" ± {error:.4f}" if np.isfinite(value + error) else "")
            for value, error in zip(bins[name], errors, strict=True)
        ]
        if truth is not None:
            true = (truth.moments(j)[place] for j in bins["bin_idx"])
            columns[f"True {title.lower()}"] = _cells(true, ".4f")
    if "trusted" in bins:
        columns["Trusted"] = ["yes" if trusted else "no" for trusted in bins["trusted"]]
    return _transposed(columns)


def bin_error_rows(single_nz: qp.Ensemble, *, cosmic: bool) -> list[TextRows]:
    """The errors by cause: a table for the means and one for the widths, where they have any."""
    bins, tables = _bin_columns(single_nz), []
    shown = [c for c in CAUSES if f"zmean_err_{c}" in bins and (cosmic or c != "cosmic")]
    causes = {f"_{cause}": cause.capitalize() for cause in shown} | {"": "Total"}
    for name, title in MOMENTS.items():
        if np.isfinite(bins.get(f"{name}_err_{CAUSES[0]}", np.nan)).any():
            columns = {own: _cells(bins[f"{name}_err{end}"], ".4f") for end, own in causes.items()}
            tables.append(_transposed({f"{title} of bin": _cells(bins["bin_idx"], "d")} | columns))
    return tables


def _bin_columns(single_nz: qp.Ensemble) -> Columns:
    return {name: np.ravel(values) for name, values in single_nz.ancil.items()}


def _transposed(columns: dict[str, list[str]]) -> TextRows:
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _cells(values: Iterable[float], spec: str) -> list[str]:
    return [_cell(value, spec) for value in values]


def _cell(value: float, spec: str) -> str:
    return format(value, spec) if np.isfinite(value) else NO_VALUE
