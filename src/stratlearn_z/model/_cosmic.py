"""The walls and voids that are left in the source, once the narrow ones are weighted away."""

import numpy as np
from scipy.stats import norm

from stratlearn_z.base import Floats

# In log(1 + z): the slices in which a model keeps the source's contrast, and the finest feature of
# the smooth n(z) to which each field is weighted.
COSMIC_STEP, SMOOTH = 0.1, 0.07


def cosmic_modes(deviation: Floats, z: Floats) -> Floats:
    """Independent errors of the source's relative n(z), of one deviation each: (modes, z).

    Slices are independent, and `deviation` is that of each. The weights pass them through the
    filter 2 G - G * G, for a Gaussian G of width SMOOTH. Half slices sample that finely enough.
    """
    step = COSMIC_STEP / 2
    centres = step * np.arange(0.5, 2 * len(deviation))
    size = np.interp(centres, COSMIC_STEP * np.arange(len(deviation)), deviation) * np.sqrt(2)
    distance = np.log1p(z) - centres[:, None]
    kernel = 2 * norm.pdf(distance, 0, SMOOTH) - norm.pdf(distance, 0, SMOOTH * np.sqrt(2))
    return size[:, None] * step * kernel
