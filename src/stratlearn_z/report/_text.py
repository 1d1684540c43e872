"""The findings as text: a summary for the terminal, and the tables that the page shows too."""

import textwrap
from collections.abc import Iterable, Sequence

import numpy as np
import qp

from stratlearn_z.base import Columns
from stratlearn_z.comparison import TITLES, as_markdown
from stratlearn_z.model import Flag, Model, Suspects
from stratlearn_z.report._findings import Findings
from stratlearn_z.tomography import CAUSES, TENSION, BinnedNz

TextRows = list[list[str]]  # a header row, and then the others

LINE_WIDTH = 80  # of a default terminal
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
# A bin's test, from the columns of the ancil whose names begin with "clustering_".
CLUSTERING_TESTS = {
    "χ² / dof": "{chi2:.1f} / {dof:.0f}",
    "Shift": "{shift:+.3f} ± {shift_err:.3f}",
    "Bump": "{bump:.1f}",
    "Probability": "{probability:.2g}",
}


def summary(findings: Findings) -> str:
    model, shares = findings.model, findings.flag_shares
    tables = [accuracy_rows(findings)]
    if findings.tomography:
        tables.append(bin_mean_rows(findings.tomography[0], findings.binned_truth))
    notes = [
        "A galaxy's error is (true z - zmean) / (1 + true z). sigma_NMAD is the errors' scatter, "
        "and an outlier has an error of 0.15 or more in size. The report defines the rest.",
        "The forecast PIT KS comes from a sample, on which perfectly calibrated densities would "
        f"give about {model.forecast.pit_noise:.3f}.",
        f"The answer rests on extrapolation (flag 4) for {shares[Flag.OUTSIDE_SUPPORT]:.1%} of the "
        f"target, and {shares[Flag.NO_PHOTOMETRY]:.1%} has no usable photometry (flag 8).",
    ]
    if cut := shares[Flag.FAILS_CUT]:
        notes.append(f"{cut:.1%} of the target fails its cut (flag 16), and is in neither share.")
    if rows := zero_point_rows(model):
        listed = ", ".join(f"{band} {offset} ± {error}" for band, offset, error, *_ in rows[1:])
        notes.append(f"Zero-point offsets of the target from the source, in mag: {listed}.")
    if deep := model.deep:
        notes.append(
            f"The deep bands added {deep.inferred_galaxies:,} galaxies without a spectrum to the "
            f"training set. Without them the forecast mean CRPS would be {deep.crps_without:.4f}."
        )
    if suspects := model.suspects:
        listed = (
            f"suspects.csv lists the {len(suspects.id):,} with a probably wrong redshift."
            if len(suspects.id)
            else "None is more likely wrong than right."
        )
        notes.append(
            f"About {suspects.wrong_share:.1%} of the source's redshifts seem to be wrong. {listed}"
        )
    if findings.warnings:
        notes.append(f"Warnings to read in the report: {len(findings.warnings)}.")
    notes.append(f"Files written: {', '.join(findings.files)}.")
    notes.append("Each galaxy's estimated redshift is the column zmean of points.parquet.")
    if "redshift" in findings.sample.ancil:
        notes[-1] += " The column redshift is the target's own true redshift, not an estimate."
    verdict = f"Verdict: {model.forecast.verdict}. {model.forecast.reason}"
    wrapped = "\n".join(textwrap.fill(note, LINE_WIDTH) for note in notes)
    return "\n\n".join([*map(as_markdown, tables), wrapped, verdict])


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
    rows = [["Id", "Given z", "z from photometry", "Chance that it is wrong"]]
    for j, own in enumerate(suspects.id[:SUSPECTS_SHOWN].tolist()):
        name = own.decode() if isinstance(own, bytes) else str(own)
        chance = "over 99%" if suspects.probability[j] > 0.99 else f"{suspects.probability[j]:.0%}"
        rows.append([name, *_cells([suspects.redshift[j], suspects.zmode[j]], ".3f"), chance])
    return rows


def bin_rows(single_nz: qp.Ensemble) -> TextRows:
    """Each tomographic bin's edges and size."""
    bins = bin_columns(single_nz)
    edges = zip(bins["bin_zmin"], bins["bin_zmax"], strict=True)
    columns = {
        "Bin": _cells(bins["bin_idx"], "d"),
        "Edges": [f"{low:.3f} to {high:.3f}" for low, high in edges],
        "Galaxies": _cells(bins["n_objects"], ",d"),
        "Effective source": _cells(bins["n_eff_source"], ",.0f"),
    }
    return _transposed(columns)


def bin_mean_rows(single_nz: qp.Ensemble, truth: Columns) -> TextRows:
    """Each tomographic bin's mean and width, beside the true ones if those are known."""
    bins = bin_columns(single_nz)
    columns = {"Bin": _cells(bins["bin_idx"], "d")}
    for place, (name, title) in enumerate(MOMENTS.items()):
        errors = bins.get(f"{name}_err", np.full(single_nz.npdf, np.nan))
        columns[title] = [
            _cell(value, ".4f") + (f" ± {error:.4f}" if np.isfinite(value + error) else "")
            for value, error in zip(bins[name], errors, strict=True)
        ]
        if truth:
            true = (_true_moments(truth, j)[place] for j in bins["bin_idx"])
            columns[f"True {title.lower()}"] = _cells(true, ".4f")
    if "trusted" in bins:
        columns["Trusted"] = ["yes" if trusted else "no" for trusted in bins["trusted"]]
    return _transposed(columns)


def _true_moments(truth: Columns, index: int) -> tuple[float, float]:
    """A bin's true mean and standard deviation."""
    own = (truth["bin_index"] == index) & np.isfinite(truth["redshift"]) & (truth["weight"] > 0)
    if not own.any():
        return np.nan, np.nan
    z, share = truth["redshift"][own], truth["weight"][own] / truth["weight"][own].sum()
    return share @ z, np.sqrt(share @ (z - share @ z) ** 2)


def bin_error_rows(single_nz: qp.Ensemble, *, cosmic: bool) -> list[TextRows]:
    """The errors by cause: a table for the means and one for the widths, where they have any."""
    bins, tables = bin_columns(single_nz), []
    shown = [c for c in CAUSES if f"zmean_err_{c}" in bins and (cosmic or c != "cosmic")]
    causes = {f"_{cause}": cause.capitalize() for cause in shown} | {"": "Total"}
    for name, title in MOMENTS.items():
        if np.isfinite(bins.get(f"{name}_err_{CAUSES[0]}", np.nan)).any():
            columns = {own: _cells(bins[f"{name}_err{end}"], ".4f") for end, own in causes.items()}
            tables.append(_transposed({f"{title} of bin": _cells(bins["bin_idx"], "d")} | columns))
    return tables


def bin_columns(single_nz: qp.Ensemble) -> Columns:
    return {name: np.ravel(values) for name, values in (single_nz.ancil or {}).items()}


def _transposed(columns: dict[str, list[str]]) -> TextRows:
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _cells(values: Iterable[float], spec: str) -> list[str]:
    return [_cell(value, spec) for value in values]


def _cell(value: float, spec: str) -> str:
    return format(value, spec) if np.isfinite(value) else "-"


def clustering_rows(before: Sequence[qp.Ensemble], single_nz: qp.Ensemble) -> TextRows:
    """Each bin's test against clustering redshifts. `before` is a single_NZ and its output."""
    old, stated, new = BinnedNz.of(*before), bin_columns(before[0]), bin_columns(single_nz)
    mean = stated.get("zmean", old.moments(old.best)[0])
    error = stated.get("zmean_err", old.moments(old.drawn)[0].std(axis=1, ddof=1))
    rows = [["Bin", "Test", *CLUSTERING_TESTS, "Mean before", "Mean after", "Trusted"]]
    for j, label in enumerate(old.labels):
        own = {name.removeprefix("clustering_"): values[j] for name, values in new.items()}
        used = own["used"]
        outcome = "tension" if own["probability"] < TENSION else "agrees" if used else "too weak"
        test = [outcome, *(cell.format(**own) for cell in CLUSTERING_TESTS.values())]
        if np.isnan(own["chi2"]):
            test = ["not measured", *[""] * len(CLUSTERING_TESTS)]
        after = f"{own['zmean']:.4f} ± {own['zmean_err']:.4f}" if used else "unchanged"
        trusted = "yes" if own["trusted"] else "no"
        rows.append([str(label), *test, f"{mean[j]:.4f} ± {error[j]:.4f}", after, trusted])
    return rows
