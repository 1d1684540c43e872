"""The report of `stratlearn-z combine`: each bin's test, and its n(z) before and after."""

from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
import qp
from matplotlib.figure import Figure

from stratlearn_z.report._page import _data_uri
from stratlearn_z.report._style import SOURCE_COLOUR, TARGET_COLOUR, WHOLE, panels
from stratlearn_z.tomography import TENSION, BinnedNz, read_measurements

HEADINGS = (
    "Bin",
    "Test",
    "χ² / dof",
    "Shift",
    "Bump",
    "Probability",
    "Mean before",
    "Mean after",
    "Trusted",
)
Results = tuple[qp.Ensemble, qp.Ensemble]  # a summarizer's single_NZ and output


def clustering_page(
    before: Results, after: Results, measurements: Any, bias_err: float, warnings: list[str]
) -> str:
    template = files("stratlearn_z.report").joinpath("clustering.html.jinja").read_text("utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(template).render(
        rows=clustering_rows(before, after[0]),
        image=_data_uri(plot_clustering(before, after, measurements)),
        bias_err=bias_err,
        level=TENSION,
        warnings=warnings,
    )


def clustering_rows(before: Results, single_nz: qp.Ensemble) -> list[list[str]]:
    old = BinnedNz.of(*before)
    stated, new = (
        {k: np.ravel(v) for k, v in (e.ancil or {}).items()} for e in (before[0], single_nz)
    )
    mean = stated.get("zmean", old.moments(old.best)[0])
    error = stated.get("zmean_err", old.moments(old.drawn)[0].std(axis=1, ddof=1))
    rows = [list(HEADINGS)]
    for j, label in enumerate(old.labels):
        names = "chi2", "dof", "shift", "shift_err", "bump", "probability"
        chi2, dof, shift, doubt, bump, chance = (new[f"clustering_{name}"][j] for name in names)
        used = new["clustering_used"][j]
        verdict = "tension" if chance < TENSION else "agrees" if used else "too weak"
        test = [
            verdict,
            f"{chi2:.1f} / {dof:.0f}",
            f"{shift:+.3f} ± {doubt:.3f}",
            f"{bump:.1f}",
            f"{chance:.2g}",
        ]
        rows.append(
            [
                str(label),
                *(["not measured", "", "", "", ""] if np.isnan(chi2) else test),
                f"{mean[j]:.4f} ± {error[j]:.4f}",
                f"{new['zmean'][j]:.4f} ± {new['zmean_err'][j]:.4f}" if used else "unchanged",
                "yes" if new["trusted"][j] else "no",
            ]
        )
    return rows


def plot_clustering(before: Results, after: Results, measurements: Any) -> Figure:
    """A panel for each bin. A measurement is divided by its fitted amplitude, if it has one."""
    old, new, ancil = BinnedNz.of(*before), BinnedNz.of(*after), after[0].ancil
    measured = read_measurements(measurements, old.labels)
    figure, axes = panels(len(old.labels), 2, **WHOLE)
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
