"""Format 2's copies, which were moved outward only, and gated by the propensity."""

from dataclasses import dataclass

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.density import Augmented, Networks
from stratlearn_z.shift import Placed

INCOMPLETE, EMPTY, MOST_SHARE = 0.7, 0.005, 0.75
FLAGGED_SHARE = 1 / 3


@dataclass(frozen=True)
class Reach:
    network: Networks
    typical_logit: float  # of the propensity, for the median source galaxy
    lack: Floats  # (nodes,) l(z), from 0 to 1: how far the source falls short at each redshift

    def augmented(self, placed: Placed, own: Floats) -> Augmented:
        """Adds t(z | x) = q(z | x) (e + g (1 - e) l(z)), for the network's density q.

        c is the galaxy's odds of being in the source over the typical ones, at most 1,
        g = max(0, 1 - c / INCOMPLETE), and e = MOST_SHARE g EMPTY / (EMPTY + c).
        """
        c = np.exp(np.minimum(placed.logit - self.typical_logit, 0))[:, None].astype(np.float32)
        gap = np.maximum(1 - c / INCOMPLETE, 0)
        empty = MOST_SHARE * gap * EMPTY / (EMPTY + c)
        density = self.network.density(placed.galaxies) * (empty + gap * (1 - empty) * self.lack)
        share = np.minimum(self.network.grid.integral(density), 1)
        return Augmented((1 - share[:, None]) * own + density, share, share > FLAGGED_SHARE)
