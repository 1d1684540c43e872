"""Match galaxies that are in no bin and have no weight, such as the source's, to the target's.

Bins and weights may rest on what the source lacks: another estimator, shapes, sizes. But source and
target both have our estimates s. So a source galaxy counts in a bin by its membership, the weight w
that a target galaxy with its estimates is expected to have there, relative to the bin's mean:

    m(s) = P(in the bin | s) E[w | s, in the bin] / E[w | in the bin].
"""

from collections.abc import Mapping

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

from stratlearn_z.base import Bools, Floats

# What the estimates' ancil and the model's source record both hold.
SHARED_COLUMNS = ("zmean", "zmode", "zmedian", "zstd", "propensity")
MATCHING_ROWS = 100_000  # target galaxies to learn from: a bin of 1% still has a thousand
# Trees follow a sharp edge in one column as well as a blurred one. These are small, so that they
# learn the bin's outline and not its galaxies; the penalty steadies leaves that are almost pure.
TREES = {"max_iter": 60, "max_leaf_nodes": 8, "learning_rate": 0.2, "l2_regularization": 1.0}
REPEATABLE = {"early_stopping": False, "random_state": 0}
# Boosting never reaches 0, and thousands of such remainders would pass for members of the bin.
LEAST_MEMBERSHIP = 0.01


def membership(
    target: Mapping[str, Floats],
    others: Mapping[str, Floats],
    *,
    in_bin: Bools,
    weight: Floats,
    chance: Floats | None = None,
) -> Floats:
    """m(s) for each of the n galaxies in `others`; of shape (n,).

    `target` is a fair sample of the binned catalogue, which `in_bin` and `weight` describe. Both
    factors are learnt on it, from the `SHARED_COLUMNS`. But `chance` gives the first, where the
    bin is made by a known rule on s; and equal weights leave the second at 1.
    """
    if chance is None:
        chance = _chance(target, others, in_bin)
    if len(np.unique(weight[in_bin])) < 2 or weight[in_bin].sum() <= 0:
        return chance
    relative = weight[in_bin] / weight[in_bin].mean()
    trees = HistGradientBoostingRegressor(**TREES, **REPEATABLE)
    expected = trees.fit(_inputs(target)[in_bin], relative).predict(_inputs(others))
    return chance * np.where(expected < LEAST_MEMBERSHIP, 0, expected)


def _chance(target: Mapping[str, Floats], others: Mapping[str, Floats], in_bin: Bools) -> Floats:
    if in_bin.all() or not in_bin.any():
        return np.full(len(others["zmean"]), float(in_bin.any()))
    trees = HistGradientBoostingClassifier(**TREES, **REPEATABLE)
    chance = trees.fit(_inputs(target), in_bin).predict_proba(_inputs(others))[:, 1]
    return np.where(chance < LEAST_MEMBERSHIP * chance.max(initial=0), 0, chance)


def _inputs(columns: Mapping[str, Floats]) -> Floats:
    """The shared columns and the densities' skew, which trees could not form by themselves."""
    shared = [np.ravel(columns[name]) for name in SHARED_COLUMNS]
    return np.column_stack([*shared, np.ravel(columns["zmean"]) - np.ravel(columns["zmode"])])
