"""How much to trust each member in each stratum."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from stratlearn_z.base import Floats, Ints
from stratlearn_z.shift import effective_count

# Our own choices.
# A stratum with this many effective galaxies goes halfway from the global weights to its own.
PRIOR_GALAXIES = 200
DENSITY_FLOOR = 1e-3  # so that no single outlier decides


def stacking_weights(likelihood: Floats, weight: Floats, stratum: Ints, n_strata: int) -> Floats:
    """Weights (strata, members) that maximise sum_i w_i log(sum_m a_m p_m(z_i | x_i)).

    `likelihood` holds each member's out-of-fold density at each galaxy's true redshift.
    """
    overall = _best_mixture(likelihood, weight)
    result = np.tile(overall, (n_strata, 1))
    for j in np.unique(stratum):
        rows = stratum == j
        count = effective_count(weight[rows])
        own = _best_mixture(likelihood[rows], weight[rows])
        result[j] = (count * own + PRIOR_GALAXIES * overall) / (count + PRIOR_GALAXIES)
    return result


def _best_mixture(likelihood: Floats, weight: Floats) -> Floats:
    def loss(logits: Floats) -> float:
        return -np.average(np.log(likelihood @ softmax(logits) + DENSITY_FLOOR), weights=weight)

    count = likelihood.shape[1]
    return softmax(minimize(loss, np.zeros(count), bounds=[(-6, 6)] * count).x)
