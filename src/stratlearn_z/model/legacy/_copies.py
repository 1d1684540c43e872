"""How formats 2 and 3 added redshifted copies to a density, and gave flag 4 for them."""

from dataclasses import dataclass, field

import numpy as np

from stratlearn_z.base import Bools, Floats, product
from stratlearn_z.density import (
    Augmentation,
    Augmented,
    Networks,
    nearness,
    outputs_of,
    source_odds,
)
from stratlearn_z.shift import Placed, Support

INCOMPLETE, EMPTY, MOST_SHARE = 0.7, 0.005, 0.75
FLAGGED_SHARE = 1 / 3

SURE_ODDS = 3.0  # within these log odds, the teacher's test is run instead

LEADING_SHARE = 0.1  # of a density, from copies at redshifts that the source lacks, for flag 4


@dataclass(frozen=True)
class OutwardCopies:
    """Format 2's copies, which were moved outward only, and gated by the propensity."""

    network: Networks
    typical_logit: float  # of the propensity, for the median source galaxy
    # l(z) at each node, from 0 to 1: how far the source falls short at that redshift
    shortfall: Floats = field(metadata={"stored": "lack"})

    def augmented(self, placed: Placed, own: Floats) -> Augmented:
        """Adds t(z | x) = q(z | x) (e + g (1 - e) l(z)), for the network's density q.

        c is the galaxy's odds of being in the source over the typical ones, at most 1,
        g = max(0, 1 - c / INCOMPLETE), and e = MOST_SHARE g EMPTY / (EMPTY + c).
        """
        c = np.exp(np.minimum(placed.logit - self.typical_logit, 0))[:, None].astype(np.float32)
        gap = np.maximum(1 - c / INCOMPLETE, 0)
        empty = MOST_SHARE * gap * EMPTY / (EMPTY + c)
        density = self.network.density(placed.galaxies) * (
            empty + gap * (1 - empty) * self.shortfall
        )
        share = np.minimum(self.network.grid.integral(density), 1)
        return Augmented((1 - share[:, None]) * own + density, share, share > FLAGGED_SHARE)


def outside_in_format_2(
    odds: Floats, placed: Placed, support: Support, copies: Augmentation | None
) -> Bools:
    """Its student learned all of flag 4, as its support is slow to test."""
    outside, unsure = odds > 0, np.abs(odds) < SURE_ODDS
    if unsure.any():
        outside[unsure] = support.outside(placed[unsure])
        if copies is not None:
            # Its flag does not depend on the source's own densities.
            outside[unsure] |= copies.augmented(placed[unsure], np.zeros((1, 1))).rests_on_copies
    return outside


@dataclass(frozen=True)
class UnweightedPopulation:
    """Format 3's: p(z | x) ~ a(m) exp(d) p_source(z | x) + r(m, z) q(z | x), in its first fit."""

    network: Networks
    knots: Floats
    source_share: Floats = field(metadata={"stored": "kept"})  # a, of shape (fits, knots)
    ratio: Floats  # r, of shape (fits, knots, nodes)
    # (knots, nodes): the share of the target there that is not like the source
    missing_share: Floats = field(metadata={"stored": "lack"})

    def augmented(self, placed: Placed, own: Floats) -> Augmented:
        network = self.network
        outputs = outputs_of(network.nets[0], network.inputs(placed.galaxies))
        near = nearness(placed.galaxies.magnitude[:, network.inputs.ref_index], self.knots)
        moved = network.on_grid(outputs) * product(near, self.ratio[0])
        area = network.grid.integral(moved)
        total = area + (near * self.source_share[0]).sum(axis=1) * source_odds(outputs)
        new = network.grid.integral(moved * product(near, self.missing_share) ** 2)
        share = area / total
        density = (1 - share[:, None]) * own + moved / total[:, None]
        return Augmented(density, share, new > LEADING_SHARE * total)
