"""The view: the source as the target's survey would have seen it, one copy of each galaxy."""

import logging
from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Floats, Ints
from stratlearn_z.catalog import MIN_SOURCE, Photometry, TrainingSets
from stratlearn_z.copies import Depth, observed, within_cuts
from stratlearn_z.shift import measured_limits

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class View:
    rows: Ints  # of the source
    photometry: Photometry
    depth: Depth
    target: Photometry | None  # at the source's noise; None unless that is the larger somewhere
    noisier: bool  # whether most of the source's bands are noisier than the target's


def source_view(
    sets: TrainingSets, limits: Floats, ref_index: int, re_observe: bool, seed: int
) -> View:
    """The source itself, unless the target is the shallower in some band."""
    rng = np.random.default_rng([seed, 1])  # its own, so that the paper's recipe is not disturbed
    source, rows = sets.source, np.arange(len(sets.source))
    target = sets.target if sets.target is not None and re_observe else source
    limits = np.where(np.isnan(limits), measured_limits(source.joined(target)), limits)
    depth = Depth.fit(source, target, limits, ref_index, rng)
    # Noise cannot be taken from the source. Unless the target gets it too, the propensity would
    # take a noisier source for an unrepresentative one.
    reverse = Depth.fit(target, source, limits, ref_index, rng)
    compared = None
    if reverse.shallower.any():
        degraded = observed(reverse, target, rng)
        compared = degraded[degraded.usable]
    noisier = bool(reverse.shallower.mean() > 0.5 > depth.shallower.mean())
    if not depth.shallower.any():
        return View(rows, source, depth, compared, noisier)
    seen = observed(depth, source, rng)
    kept = within_cuts(seen, target, ref_index)
    if kept.sum() < 10 * MIN_SOURCE:  # too few to learn from, and a cut does no harm to p(z | x)
        kept = seen.usable
    log.info(
        f"The target is shallower than the source in {depth.shallower.sum()} of {len(limits)} "
        f"bands, so the source is observed again at the target's noise. {kept.sum():,} of its "
        f"{len(rows):,} galaxies pass the target's cuts."
    )
    return View(rows[kept], seen[kept], depth, compared, noisier)
