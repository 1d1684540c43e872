"""Upper limits that are listed as magnitudes, and can be told only by their lack of an error."""

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.catalog._markers import BEYOND_ANY_SURVEY

STEP = 0.25  # mag; the width of the bins in which a pile is sought
FEWEST, EXCESS = 4, 4  # a pile has this many more than this many times the bright half's share
MARGIN = 0.5  # mag before a pile, since the depth varies over a field
LEAST_ERROR = 0.15  # mag; no survey lists a limit where it would measure this well
FEWEST_STRAYS = 20  # in a later target, to overrule the fit


def limits_begin(magnitude: Floats, error: Floats, remembered: float | None) -> float:
    """The magnitude past which a value without an error is a limit; inf if none is.

    A pile of such values at the faint end decides. Without one, it is what the fit `remembered`, or
    in a fit where the errors reach LEAST_ERROR; unless brighter values lack errors too.
    """
    known = magnitude < BEYOND_ANY_SURVEY
    magnitude, error, bare = magnitude[known], error[known], ~(error[known] > 0)
    start, strays = (np.inf, 1) if remembered is None else (remembered, FEWEST_STRAYS)
    if not bare.all():
        middle = float(np.median(magnitude[~bare]))
        step = np.ceil((magnitude - middle) / STEP).clip(0).astype(int)
        lacking, total = np.bincount(step, bare), np.bincount(step)
        if (piled := lacking > FEWEST + EXCESS * total * lacking[0] / total[0]).any():
            return min(start, middle + STEP * int(piled.argmax() - 1) - MARGIN)
        if remembered is None:
            faint = ~bare & (magnitude >= middle)
            depth = magnitude[faint] - 2.5 * np.log10(np.minimum(error[faint], 1) / LEAST_ERROR)
            start = float(np.median(depth))
    return start if np.sum(bare & (magnitude < start)) < strays else np.inf
