"""Match galaxies that a classifier never saw, such as the source's, to the bins that it made.

Bins made elsewhere may rest on what the source lacks: another estimator, shapes, sizes. But source
and target both have our estimates s, so a source galaxy counts in a bin by its membership
m(s) = P(a target galaxy is in the bin | s), which is learnt on the target.
"""

from collections.abc import Mapping

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier

from stratlearn_z.base import Bools, Floats

# What the estimates' ancil and the model's source record both hold.
SHARED_COLUMNS = ("zmean", "zmode", "zmedian", "zstd", "propensity")
MATCHING_ROWS = 100_000  # target galaxies to learn from: a bin of 1% still has a thousand
# Trees follow a sharp edge in one column as well as a blurred one. These are small, so that they
# learn the bin's outline and not its galaxies; the penalty steadies leaves that are almost pure.
TREES = {"max_iter": 60, "max_leaf_nodes": 8, "learning_rate": 0.2, "l2_regularization": 1.0}
LEAF_GALAXIES = 20  # scikit-learn's default
# Boosting never reaches 0, and thousands of such remainders would pass for members of the bin.
LEAST_MEMBERSHIP = 0.01


def membership(target: Mapping[str, Floats], in_bin: Bools, others: Mapping[str, Floats]) -> Floats:
    """m(s), from 0 to 1, for each of the n galaxies in `others`; of shape (n,).

    `target` describes a fair sample of the binned catalogue, and `in_bin` marks the bin's part of
    it. Both tables need the `SHARED_COLUMNS`.
    """
    wanted = _inputs(others)
    if in_bin.all() or not in_bin.any():
        return np.full(len(wanted), float(in_bin.any()))
    trees = HistGradientBoostingClassifier(
        **TREES, min_samples_leaf=LEAF_GALAXIES, early_stopping=False, random_state=0
    )
    chance = trees.fit(_inputs(target), in_bin).predict_proba(wanted)[:, 1]
    return np.where(chance < LEAST_MEMBERSHIP * chance.max(initial=0), 0, chance)


def _inputs(columns: Mapping[str, Floats]) -> Floats:
    """The shared columns and the densities' skew, which trees could not form by themselves."""
    shared = [np.ravel(columns[name]) for name in SHARED_COLUMNS]
    return np.column_stack([*shared, np.ravel(columns["zmean"]) - np.ravel(columns["zmode"])])
