"""The tables of the page and the summary, each a header row and then rows of text."""

from collections.abc import Iterable

import numpy as np
import qp

from stratlearn_z.base import Columns, Floats, Ints
from stratlearn_z.comparison import TITLES
from stratlearn_z.model import Flag, Model, Suspects
from stratlearn_z.report._findings import Findings

TextRows = list[list[str]]

NO_VALUE = "-"
HEADLINE_SCORES = ("bias", "nmad", "outlier_share")
SUSPECTS_SHOWN = 10  # our own choice: enough to show a pattern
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


def bin_mean_rows(single_nz: qp.Ensemble, truth: Floats | None, bin_index: Ints | None) -> TextRows:
    """Each tomographic bin's mean redshift, beside the true one if that is known."""
    bins = _bin_columns(single_nz)
    means = zip(bins["zmean"], bins["zmean_err"], strict=True)
    columns = {
        "Bin": _cells(bins["bin_idx"], "d"),
        "Mean z": [f"{z:.4f} ± {error:.4f}" if np.isfinite(z) else NO_VALUE for z, error in means],
    }
    if truth is not None and bin_index is not None:
        known = [truth[(bin_index == j) & np.isfinite(truth)] for j in bins["bin_idx"]]
        columns["True mean z"] = _cells((z.mean() if len(z) else np.nan for z in known), ".4f")
    if "trusted" in bins:
        columns["Trusted"] = ["yes" if trusted else "no" for trusted in bins["trusted"]]
    return _transposed(columns | {"Spread": _cells(bins["zstd"], ".3f")})


def _bin_columns(single_nz: qp.Ensemble) -> Columns:
    return {name: np.ravel(values) for name, values in single_nz.ancil.items()}


def _transposed(columns: dict[str, list[str]]) -> TextRows:
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _cells(values: Iterable[float], spec: str) -> list[str]:
    return [_cell(value, spec) for value in values]


def _cell(value: float, spec: str) -> str:
    return format(value, spec) if np.isfinite(value) else NO_VALUE
