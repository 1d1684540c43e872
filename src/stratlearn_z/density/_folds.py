"""Folds for out-of-fold scores."""

import numpy as np

from stratlearn_z.base._arrays import Floats, Ints
from stratlearn_z.base._errors import StratLearnError


def assign_folds(covariates: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Random folds of equal size. Duplicates share one, or each would be scored on its twin."""
    distinct, galaxy = np.unique(covariates, axis=0, return_inverse=True)
    if len(distinct) < 2 * count:
        raise StratLearnError(
            f"{len(covariates)} source galaxies have only {len(distinct)} distinct sets of "
            "magnitudes, too few to learn from. Check bands, or use a larger source."
        )
    return (rng.permutation(len(distinct)) % count)[galaxy.ravel()]
