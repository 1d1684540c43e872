"""One bin's n(z): the stack of its densities, reshaped by what the source's densities missed."""

from dataclasses import dataclass, replace

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.density import Grid
from stratlearn_z.shift import POOR_OVERLAP
from stratlearn_z.tomography._bins import BinSums
from stratlearn_z.tomography._members import Members
from stratlearn_z.tomography._shapes import PLIANT, Shapes
from stratlearn_z.tomography._systematics import shared_errors

CAUSES = ("sampling", "cosmic", "population", "quality")
# The densities already correct most of the shift, so the residuals need only mild weights.
WEIGHT_POWER = 0.5
PRIOR_GALAXIES = 5  # that find the stack right, in each part of it; they steady its thin tails
THIN_BIN = 30  # below this, the residuals' scatter is itself uncertain by over 13%
UNTRUSTED_SHIFT = 0.03  # times 1 + z: ten times the error of a well-covered bin


@dataclass(frozen=True, kw_only=True)
class BinEstimate:
    density: Floats
    realisations: Floats
    # By cause, rows of (change of the mean, change of the width), each for one deviation. Those of
    # `sampling` are the bin's own; any other row is the same error in every bin.
    errors: dict[str, Floats]
    effective_source: float
    doubt: str = ""  # why the bin cannot be trusted, if so

    def error(self, *causes: str) -> Floats:
        """Of the mean and the width, from these causes or else from all."""
        return np.linalg.norm(np.vstack([self.errors[c] for c in causes or CAUSES]), axis=0)


def estimate_bin(
    grid: Grid,
    sums: BinSums,
    members: Members,
    *,
    n_samples: int,
    own_rng: np.random.Generator,
    shared_rng: np.random.Generator,
) -> BinEstimate:
    """The stack's moments change by the source's residual, times the share that no copy gave.

    `shared_rng` must be in the same state for every bin.
    """
    assert members.probe is not None
    stack = Shapes.around(grid, grid.closed(sums.density[None])[0])
    own_share = 1 - members.probe_shares @ members.probe.share
    change = own_share * members.residual(stack, WEIGHT_POWER)
    stiffness = PRIOR_GALAXIES / (members.effective_source(WEIGHT_POWER) + 1)
    best = replace(stack, density=stack.changed(change[None], stiffness)[0])

    effective = members.effective_source()
    unknown = sums.variance / sums.weight * (PRIOR_GALAXIES / (effective + PRIOR_GALAXIES)) ** 2
    bare = best.shift(np.sqrt(unknown / (1 + effective)))  # what too few galaxies cannot show
    noise = own_share**2 * members.residual_covariance(best) + np.outer(bare, bare)
    variances, axes = np.linalg.eigh(noise + best.covariance / sums.effective_count)
    own = axes * np.sqrt(variances.clip(0)) @ axes.T
    shared = shared_errors(best, sums, members)
    rows = np.vstack(list(shared.values()))
    drawn = own_rng.normal(size=(n_samples, len(own))) @ own
    drawn += shared_rng.normal(size=(n_samples, len(rows))) @ rows
    slopes = _slopes(best)
    return BinEstimate(
        density=best.density,
        realisations=best.changed(drawn, PLIANT),
        errors={cause: part @ slopes for cause, part in ({"sampling": own} | shared).items()},
        effective_source=effective,
        doubt=doubt_of(sums, members),
    )


def covariance(bins: list[BinEstimate]) -> Floats:
    """Of the bins' means: diag(own^2) + S S', where each row of S holds a bin's shared errors."""
    shared = np.array([np.vstack([b.errors[c] for c in CAUSES[1:]])[:, 0] for b in bins])
    return np.diag([b.error("sampling")[0] ** 2 for b in bins]) + shared @ shared.T


def _slopes(shapes: Shapes) -> Floats:
    """Of the mean and the width against each moment: Cov(B)^-1 Cov(B, f), for f = z and for
    f = (z - mean)^2 / 2 width."""
    grid = shapes.grid
    (mean,), (width,) = grid.moments(shapes.density[None])
    f = np.column_stack([grid.nodes, (grid.nodes - mean) ** 2 / (2 * width)])
    along = (shapes.hats(grid.nodes) - shapes.moments).T * shapes.density @ f * grid.step
    return np.linalg.solve(shapes.covariance + PLIANT * np.eye(len(along)), along)


def doubt_of(sums: BinSums, members: Members) -> str:
    """Why the bin cannot be trusted, or nothing."""
    probe, effective = members.probe, members.effective_source()
    if effective < THIN_BIN:
        return f"it counts as {effective:.0f} galaxies there"
    if probe is not None and probe.has_copies:
        shift = members.probe_shares @ np.abs(probe.shift)
        if shift > UNTRUSTED_SHIFT * (1 + sums.zmean / sums.weight):
            return f"redshifted copies move its galaxies by {shift:.2g}"
    elif sums.outside > POOR_OVERLAP * sums.weight:
        return f"{sums.outside / sums.weight:.0%} of the bin has flag 4"
    return ""
