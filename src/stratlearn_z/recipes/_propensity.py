"""Fit the propensity e(x), a galaxy's probability of being in the source (eq. 1)."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier

from stratlearn_z.base import Bools, Floats
from stratlearn_z.shift import Propensity

# A net that is flexible enough for a colour cut, and fits in under a second.
HIDDEN_UNITS, NETWORK_STEPS, BATCH = 32, 1000, 512
NETWORK_ROWS = 40_000  # of the source, and of the target


def fit_logistic(source: Floats, target: Floats) -> Propensity:
    with warnings.catch_warnings():
        # It cannot converge on sets that do not overlap; the overlap check names that cause.
        warnings.simplefilter("ignore", ConvergenceWarning)
        fit = LogisticRegression(C=np.inf, tol=1e-6, max_iter=300).fit(*_labelled(source, target))
    return Propensity([fit.coef_.T.copy()], [fit.intercept_])


def fit_flexible(source: Floats, target: Floats, rng: np.random.Generator) -> Propensity:
    """A small network if it clearly beats logistic regression on held-out galaxies."""
    linear = fit_logistic(source, target)
    drawn = [rng.permutation(len(rows))[:NETWORK_ROWS] for rows in (source, target)]
    if min(map(len, drawn)) < BATCH:
        return linear
    x, in_source = _labelled(source[drawn[0]], target[drawn[1]])
    held_out = rng.random(len(x)) < 0.2
    # Subsampling changed the odds of being in the source by a known factor.
    offset = np.log(len(source) / len(drawn[0])) - np.log(len(target) / len(drawn[1]))
    network = MLPClassifier(
        (HIDDEN_UNITS,),
        alpha=0.05,
        batch_size=BATCH,
        learning_rate_init=0.01,
        max_iter=min(100, 1 + NETWORK_STEPS * BATCH // len(x)),
        random_state=int(rng.integers(2**31)),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the number of steps is fixed
        network.fit(x[~held_out], in_source[~held_out])
    flexible = Propensity(network.coefs_, [network.intercepts_[0], network.intercepts_[1] + offset])

    def loss(model: Propensity) -> Floats:
        logit = model.logit(x[held_out]) - offset
        return np.logaddexp(0, np.where(in_source[held_out], -logit, logit))

    gain = loss(linear) - loss(flexible)
    return flexible if gain.mean() > 2 * gain.std() / np.sqrt(len(gain)) else linear


def _labelled(source: Floats, target: Floats) -> tuple[Floats, Bools]:
    return np.vstack([source, target]), np.arange(len(source) + len(target)) < len(source)
