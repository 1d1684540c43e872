"""Flag 4 under a student of format 2, which learned all of it, as its support is slow to test."""

import numpy as np

from stratlearn_z.base import Bools, Floats
from stratlearn_z.density import Augmentation
from stratlearn_z.shift import Placed, Support

SURE_ODDS = 3.0  # within these log odds, the teacher's test is run instead


def outside_in_format_2(
    odds: Floats, placed: Placed, support: Support, reach: Augmentation | None
) -> Bools:
    outside, unsure = odds > 0, np.abs(odds) < SURE_ODDS
    if unsure.any():
        outside[unsure] = support.outside(placed[unsure])
        if reach is not None:
            # Its flag does not depend on the source's own densities.
            outside[unsure] |= reach.augmented(placed[unsure], np.zeros((1, 1))).changed
    return outside
