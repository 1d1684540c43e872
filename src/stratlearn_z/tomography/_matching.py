"""Match galaxies that are in no bin and have no weight, such as the source's, to the target's.

Bins and weights may rest on what the source lacks: another estimator, shapes, sizes. But source and
target both have our estimates s. So a source galaxy counts in a bin by its membership, the weight w
that a target galaxy with its estimates is expected to have there, relative to the bin's mean:

    m(s) = P(in the bin | s) E[w | s, in the bin] / E[w | in the bin].
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Bools, Floats
from stratlearn_z.density import Grid
from stratlearn_z.model import Model, Probe
from stratlearn_z.tomography.nz._members import Bin, BinSums, Members
from stratlearn_z.tomography.nz._shapes import Shapes
from stratlearn_z.tomography.nz._terms import NzParams

# What the estimates' ancil and the model's source record both hold.
SHARED_COLUMNS = ("zmean", "zmode", "zmedian", "zstd", "propensity")
# Trees follow a sharp edge in one column as well as a blurred one. These are small, so that they
# learn the bin's outline and not its galaxies; the penalty steadies leaves that are almost pure.
TREES = {"max_iter": 60, "max_leaf_nodes": 8, "learning_rate": 0.2, "l2_regularization": 1.0}
REPEATABLE = {"early_stopping": False, "random_state": 0}
# Boosting never reaches 0, and thousands of such remainders would pass for members of the bin.
LEAST_MEMBERSHIP = 0.01
LARGEST_FLAG_FACTOR = 5.0  # by which a few flagged galaxies of the model may stand for many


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
    if chance is None and (in_bin.all() or not in_bin.any()):
        chance = np.full(len(others["zmean"]), float(in_bin.any()))
    elif chance is None:
        trees = HistGradientBoostingClassifier(**TREES, **REPEATABLE)
        chance = trees.fit(_inputs(target), in_bin).predict_proba(_inputs(others))[:, 1]
        chance = np.where(chance < LEAST_MEMBERSHIP * chance.max(initial=0), 0, chance)
    if len(np.unique(weight[in_bin])) < 2 or weight[in_bin].sum() <= 0:
        return chance
    relative = weight[in_bin] / weight[in_bin].mean()
    trees = HistGradientBoostingRegressor(**TREES, **REPEATABLE)
    expected = trees.fit(_inputs(target)[in_bin], relative).predict(_inputs(others))
    return chance * np.where(expected < LEAST_MEMBERSHIP, 0, expected)


def _inputs(columns: Mapping[str, Floats]) -> Floats:
    """The shared columns and the densities' skew, which trees could not form by themselves."""
    skew = columns["zmean"] - columns["zmode"]
    return np.column_stack([*(columns[name] for name in SHARED_COLUMNS), skew])


def records_of(model: Model) -> list[Any]:
    """The samples of galaxies that are matched to each bin: source, target and any deep field."""
    deep = [] if model.deep is None else [model.deep.probe]
    return [model.source, model.target.probe, *deep]


def bin_of(
    label: int, sums: BinSums, model: Model, grid: Grid, memberships: Sequence[Floats]
) -> Bin:
    """`memberships` has an array for each of the model's `records_of`."""
    if sums.weight <= 0 < sums.weighted_count:
        raise StratLearnError(
            f"The weights of bin {label} sum to {sums.weight:g}. Some may be negative, but each "
            "bin's total must be positive. Check phot_weightcol, or use wider bins."
        )
    if not sums.weighted_count:  # a stand-in gives an empty bin the same terms as the others
        sums = BinSums(sums.density, sums.count, weight=1, weight_squared=1)
    source, probe, *deep = records = records_of(model)
    factors = _flag_factors(sums, Members(probe, _or_all(memberships[1])))
    scaled = (m * factors[of.unsupported] for m, of in zip(memberships, records, strict=True))
    of_source, of_probe, *of_deep = scaled
    overall = grid.closed(model.grid.resampled(model.target.nz[None], grid))[0]
    floor = NzParams.outlier_floor * (overall + 0.01 * grid.closed(np.ones((1, grid.size)))[0])
    bin_ = Bin(
        label=label,
        stack=Shapes(grid, grid.closed(sums.density[None].clip(0))[0], floor),
        sums=sums,
        source=Members(source, of_source, source.weight),
        target=Members(probe, _or_all(of_probe)),
    )
    if model.deep is None:
        return bin_
    inferred = model.deep.inferred_galaxies * float(of_deep[0].mean())
    count = inferred + float(of_source.sum())
    members = Members(deep[0], _or_all(of_deep[0]), model.deep.weight)
    return replace(bin_, deep=members, deep_count=count, inferred_share=inferred / (count or 1))


def _flag_factors(sums: BinSums, probe: Members[Probe]) -> Floats:
    """For galaxies without flag 4 and with it: what gives the probe the bin's share of each."""
    wanted, found = np.clip(sums.outside / sums.weight, 0, 1), probe.mean(probe.record.unsupported)
    if not 0 < found < 1:  # the probe cannot tell
        return np.array([1, wanted > 0], float)
    return np.minimum([(1 - wanted) / (1 - found), wanted / found], LARGEST_FLAG_FACTOR)


def _or_all(membership: Floats) -> Floats:
    """A bin that a sample missed holds a rare kind of galaxy, and gets the sample's average."""
    return membership if membership.any() else np.ones(len(membership))
