"""The view: the source as the target's survey would have seen it, one copy of each galaxy."""

import logging
from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Bools, Ints
from stratlearn_z.catalog import MIN_SOURCE, Photometry
from stratlearn_z.copies._depth import Depth
from stratlearn_z.copies._observing import observed
from stratlearn_z.shift import Features

log = logging.getLogger(__name__)

PAST_THE_CUT = 0.1  # magnitudes beyond the target's faintest galaxy that the view still holds


@dataclass(frozen=True)
class View:
    rows: Ints  # of the source
    photometry: Photometry
    depth: Depth
    target: Photometry  # at the source's noise, where that is the larger
    noisier: bool  # whether most of the source's bands are noisier than the target's


def source_view(
    *, source: Photometry, target: Photometry, features: Features, rng: np.random.Generator
) -> View:
    """The source itself, unless the target is the shallower in some band."""
    depth = Depth.fit(source=source, target=target, features=features, rng=rng)
    # Noise cannot be taken from the source. Unless the target gets it too, the propensity would
    # take a noisier source for an unrepresentative one.
    reverse = Depth.fit(source=target, target=source, features=features, rng=rng)
    compared = observed(reverse, target, rng) if reverse.shallower.any() else target
    noisier = bool(reverse.shallower.mean() > 0.5 > depth.shallower.mean())
    seen, kept = source, np.full(len(source), True)
    if depth.shallower.any():
        seen = observed(depth, source, rng)
        kept = within_cuts(seen, target, features.ref_index)
        if kept.sum() < 10 * MIN_SOURCE:  # too few to learn from, and a cut does p(z | x) no harm
            kept = seen.usable
        log.info(
            f"The target is shallower than the source in {depth.shallower.sum()} of "
            f"{len(depth.shallower)} bands, so the source is observed again at the target's noise. "
            f"{kept.sum():,} of its {len(kept):,} galaxies pass the target's cuts."
        )
    return View(np.flatnonzero(kept), seen[kept], depth, compared[compared.usable], noisier)


def within_cuts(view: Photometry, target: Photometry, ref_index: int) -> Bools:
    """Which galaxies of the view the target's catalogue would have held.

    Its cuts show as bands in which every galaxy is detected, and as its faintest magnitude.
    """
    required = ~target.undetected.any(axis=0)
    faintest = np.nanmax(target.magnitude[:, ref_index], initial=-np.inf) + PAST_THE_CUT
    too_faint = view.magnitude[:, ref_index] > faintest
    return view.usable & ~view.undetected[:, required].any(axis=1) & ~too_faint
