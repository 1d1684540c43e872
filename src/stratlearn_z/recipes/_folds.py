"""Folds for out-of-fold scores."""

import numpy as np

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Floats, Ints

# The fold of galaxies that nothing learns from, so that they test the finished model.
RESERVED = -1
# A share that costs under 1% in CRPS, from a source that can spare it.
RESERVED_SHARE, MOST_RESERVED, SMALLEST_TO_RESERVE = 0.05, 5000, 1000


def assign_folds(
    covariates: Floats,
    count: int,
    rng: np.random.Generator,
    *,
    galaxy: Ints | None = None,
    reserve: bool = False,
) -> Ints:
    """Random folds of equal size. Duplicates share one, or each would be scored on its twin.

    Duplicates are rows with the same covariates, or with the same number in `galaxy`.
    """
    if galaxy is not None:
        _, first, number = np.unique(galaxy, return_index=True, return_inverse=True)
        covariates = covariates[first[number]]
    distinct, twin = np.unique(covariates, axis=0, return_inverse=True)
    if len(distinct) < 2 * count:
        raise StratLearnError(
            f"{len(covariates)} source galaxies have only {len(distinct)} distinct sets of "
            "magnitudes, too few to learn from. Check bands, or use a larger source."
        )
    place, reserved = rng.permutation(len(distinct)), 0.0
    if reserve and len(distinct) >= SMALLEST_TO_RESERVE:
        reserved = min(RESERVED_SHARE * len(distinct), MOST_RESERVED)
    return np.where(place < reserved, RESERVED, place % count)[twin.ravel()]
