"""The look that all figures share."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#009E73", "#D55E00", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
SOURCE_COLOUR, TARGET_COLOUR = "#E69F00", "#0072B2"
PAGE_WIDTH = 4.4  # inches; sizes are chosen by eye, to stay legible at the width of a phone


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def panels(
    count: int = 1, columns: int = 1, *, width: float | None = None, height: float | None = None
) -> tuple[Figure, list[Axes]]:
    """A figure that needs no pyplot, and so no screen. `width` and `height` are per panel."""
    width, height = width or PAGE_WIDTH / columns, height or (3.0 if count == columns == 1 else 1.5)
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def source_and_target(ax: Axes, edges: np.ndarray, source: ArrayLike, target: ArrayLike) -> None:
    """Two histograms of counts, each scaled to unit area."""
    sets = (source, SOURCE_COLOUR, "Source"), (target, TARGET_COLOUR, "Target")
    for counts, shade, label in sets:
        heights = np.asarray(counts) / np.diff(edges) / max(np.sum(counts), 1)
        ax.stairs(heights, edges, color=shade, fill=True, alpha=0.5, label=label)
    ax.set_yticks([])
