"""Each tomographic bin's n(z) by itself, on a scale that shows its tails."""

import numpy as np
import qp
from matplotlib.figure import Figure

from stratlearn_z.comparison import tabulated
from stratlearn_z.report._style import HALF, colour, panels

DEEPEST = 1e-3  # of a bin's peak: where the axis ends
BANDS = ((0.025, 0.975), (0.16, 0.84))


def plot_tails(single_nz: qp.Ensemble, samples: qp.Ensemble) -> Figure:
    """A panel for each bin, with the central 68% and 95% of its realisations."""
    grid, density = tabulated(single_nz)
    drawn = np.split(tabulated(samples)[1], len(density))
    figure, axes = panels(len(density), 2, **HALF)
    for j, (ax, nz) in enumerate(zip(axes, density, strict=True)):
        ax.plot(grid.nodes, nz, color=colour(j), linewidth=1)
        for levels in BANDS:
            band = np.quantile(drawn[j], levels, axis=0)
            ax.fill_between(grid.nodes, *band, color=colour(j), alpha=0.25, linewidth=0)
        ax.set(yscale="log", ylim=(DEEPEST * nz.max(), 2 * nz.max()), xlim=(grid.zmin, grid.zmax))
        ax.set_title(f"Bin {j}", fontsize="medium")
    figure.supxlabel("Redshift", fontsize="medium")
    return figure
