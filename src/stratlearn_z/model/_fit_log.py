"""What a fit tells the user as it goes."""

import logging

import numpy as np

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Floats, Ints
from stratlearn_z.catalog import MIN_SOURCE
from stratlearn_z.density import Grid
from stratlearn_z.shift import POOR_OVERLAP, effective_count

log = logging.getLogger(__name__)


def check_range(redshift: Floats, grid: Grid) -> None:
    below, above = np.sum(redshift < grid.zmin), np.sum(redshift > grid.zmax)
    span = f"The source's redshifts run from {redshift.min():.3g} to {redshift.max():.3g}"
    if len(redshift) - below - above < MIN_SOURCE:
        raise StratLearnError(
            f"{span}, and hardly any lie between zmin={grid.zmin:g} and zmax={grid.zmax:g}. "
            "Widen the grid, or check redshift_col."
        )
    for count, option, remedy in ((below, "zmin", "Lower"), (above, "zmax", "Raise")):
        if count:
            warn(
                f"{span}: {count:,} lie beyond {option}={getattr(grid, option):g}, where the "
                f"densities end. {remedy} {option} to cover them."
            )


def strata_table(stratum: Ints, target_stratum: Ints, redshift: Floats) -> str:
    lines = ["Strata (1 is the most like the source):", "  stratum    source    target  source <z>"]
    for j in np.unique(stratum):
        counts = f"{np.sum(stratum == j):>10,}{np.sum(target_stratum == j):>10,}"
        lines.append(f"  {j + 1:>7}{counts}{redshift[stratum == j].mean():>12.3f}")
    return "\n".join(lines)


def report_overlap(outside: float, weight: Floats) -> None:
    log.info(
        f"{outside:.1%} of the target lies outside the source's support. Weighted toward "
        f"the target, the source counts as {effective_count(weight):,.0f} galaxies."
    )
    if outside > POOR_OVERLAP:
        warn(
            f"The target barely overlaps the source: {outside:.0%} of it lies outside the source's "
            "support and gets flag 4. Check that both have the same bands and zero points, or "
            "add source galaxies like the target's."
        )
