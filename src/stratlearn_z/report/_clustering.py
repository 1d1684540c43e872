"""The report of `stratlearn-z combine`: each bin's test, and its n(z) before and after."""

from typing import Any

import numpy as np
import qp
from matplotlib.figure import Figure

from stratlearn_z.report._page import TEMPLATES, data_uri
from stratlearn_z.report._style import PAGE_WIDTH, SOURCE_COLOUR, TARGET_COLOUR, panels
from stratlearn_z.report._text import TextRows, bin_columns
from stratlearn_z.tomography import TENSION, BinnedNz, read_measurements

# A bin's test, from the columns of the ancil whose names begin with "clustering_".
STATISTICS = {
    "χ² / dof": "{chi2:.1f} / {dof:.0f}",
    "Shift": "{shift:+.3f} ± {shift_err:.3f}",
    "Bump": "{bump:.1f}",
    "Probability": "{probability:.2g}",
}
Results = tuple[qp.Ensemble, qp.Ensemble]  # a summarizer's single_NZ and output


def clustering_page(
    before: Results, after: Results, measurements: Any, bias_err: float, warnings: list[str]
) -> str:
    return TEMPLATES.get_template("clustering.html.jinja").render(
        rows=clustering_rows(before, after[0]),
        image=data_uri(plot_clustering(before, after, measurements)),
        bias_err=bias_err,
        level=TENSION,
        warnings=warnings,
    )


def clustering_rows(before: Results, single_nz: qp.Ensemble) -> TextRows:
    old, stated, new = BinnedNz.of(*before), bin_columns(before[0]), bin_columns(single_nz)
    mean = stated.get("zmean", old.moments(old.best)[0])
    error = stated.get("zmean_err", old.moments(old.drawn)[0].std(axis=1, ddof=1))
    rows = [["Bin", "Test", *STATISTICS, "Mean before", "Mean after", "Trusted"]]
    for j, label in enumerate(old.labels):
        own = {name.removeprefix("clustering_"): values[j] for name, values in new.items()}
        used = own["used"]
        outcome = "tension" if own["probability"] < TENSION else "agrees" if used else "too weak"
        test = [outcome, *(cell.format(**own) for cell in STATISTICS.values())]
        if np.isnan(own["chi2"]):
            test = ["not measured", *[""] * len(STATISTICS)]
        after = f"{own['zmean']:.4f} ± {own['zmean_err']:.4f}" if used else "unchanged"
        trusted = "yes" if own["trusted"] else "no"
        rows.append([str(label), *test, f"{mean[j]:.4f} ± {error[j]:.4f}", after, trusted])
    return rows


def plot_clustering(before: Results, after: Results, measurements: Any) -> Figure:
    """A panel for each bin. A measurement is divided by its fitted amplitude, if it has one."""
    old, new, ancil = BinnedNz.of(*before), BinnedNz.of(*after), after[0].ancil
    measured = read_measurements(measurements, old.labels)
    figure, axes = panels(len(old.labels), 2, width=PAGE_WIDTH, height=3.0)
    for j, (ax, label) in enumerate(zip(axes, old.labels, strict=True)):
        for nz, shade, name in ((old, SOURCE_COLOUR, "Before"), (new, TARGET_COLOUR, "After")):
            band = np.quantile(nz.drawn[j], (0.16, 0.84), axis=0)
            ax.fill_between(nz.z, *band, color=shade, alpha=0.3, linewidth=0)
            ax.plot(nz.z, nz.best[j], color=shade, linewidth=1, label=name)
        if own := measured.get(label):
            scale = np.ravel(ancil["clustering_amplitude"])[j]
            if np.isnan(scale):
                scale = np.max(np.abs(own.nz) + own.nz_err) / old.best[j].max()
            style: dict[str, Any] = {"fmt": "k.", "markersize": 3, "linewidth": 0.6}
            ax.errorbar(own.z, own.nz / scale, own.nz_err / scale, label="Clustering", **style)
        ax.set(title=f"Bin {label}", xlabel="Redshift", ylabel="n(z)")
        ax.legend(frameon=False, fontsize="small")
    return figure
