"""FlexZBoost's options, chosen by cross-validation on the source alone.

The budget is the lists below, each gone through once, so that the choice does not depend on the
machine's speed. With the final fit, that is about two minutes of one core on the named cases.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from stratlearn_z.base import Floats, Ints
from stratlearn_z.comparison import Scorecard
from stratlearn_z.density import Grid

# Our own choices. The search starts from the first value of each list.
TREES = {
    "max_depth": (6, 4, 8, 10),
    "min_child_weight": (10, 3, 30),
    "learning_rate": (0.1, 0.06, 0.15),
    "subsample": (0.8, 0.5, 1.0),
    "colsample_bynode": (0.7, 1.0),
}
TREE_COUNTS = (20, 30, 45, 60)  # one fit scores them all
SHAPES = {
    "basis": (64, 35, 48, 90, 128),
    "bump": (0.02, 0.0, 0.05, 0.1, 0.2),
    "sharpen": (1.0, 0.8, 0.9, 1.1, 1.25, 1.5),
}
FOLDS = 3
# Each basis function has a regression of its own, so a few can stand for all in the trees' search.
PROBES = [2, 6, 18, 54]
SHAPE_GALAXIES = 1500  # held out; FlexCode shapes its densities one by one, which is slow
USUAL_ZMAX = 3.0  # what RAIL's defaults, and these numbers of basis functions, are meant for


def stretch(grid: Grid) -> int:
    """How many usual ranges the grid spans, in ln(1 + z) as errors grow. One, below z = 7."""
    return max(1, round(np.log1p(grid.zmax) / np.log1p(USUAL_ZMAX)))


def tuned_options(
    features: Floats, redshift: Floats, grid: Grid, rng: np.random.Generator
) -> dict[str, Any]:
    """For RAIL's informer, which then fits the whole source and skips its own search."""
    from flexcode.basis_functions import cosine_basis

    shapes = SHAPES | {"basis": tuple(stretch(grid) * size for size in SHAPES["basis"])}
    scaled = (redshift - grid.zmin) / (grid.zmax - grid.zmin)
    basis = cosine_basis(scaled[:, None], max(shapes["basis"]))
    folds = np.array_split(rng.permutation(len(redshift)), FOLDS)
    trees = best_trees(features, basis[:, stretch(grid) * np.array(PROBES)], folds)
    held = folds[0][:SHAPE_GALAXIES]
    coefficients = _fitted_without(held, features, basis, trees).predict(features[held])
    shape = best_shape(coefficients, redshift[held], grid, shapes)
    return {
        "regression_params": trees | {"objective": "reg:squarederror"},
        "max_basis": shape["basis"],
        "bumpmin": shape["bump"],
        "sharpmin": shape["sharpen"],
        "nbump": 1,
        "nsharp": 1,
        "trainfrac": 1.0,
    }


def best_trees(features: Floats, probes: Floats, folds: list[Ints]) -> dict[str, Any]:
    """By the mean logarithm of each probe's squared error, out of fold.

    The slow cosines set the CRPS and the fast ones the CDE loss. The logarithm lets both count.
    """

    @cache
    def losses(**trees: Any) -> Floats:
        squares = np.zeros((len(TREE_COUNTS), probes.shape[1]))
        for held in folds:
            most = trees | {"n_estimators": max(TREE_COUNTS)}
            model = _fitted_without(held, features, probes, most)
            for row, count in zip(squares, TREE_COUNTS, strict=True):
                found = model.predict(features[held], iteration_range=(0, count))
                row += np.square(found - probes[held]).sum(axis=0)
        return np.log(squares).mean(axis=1)

    best = descend(lambda **trees: losses(**trees).min(), TREES)
    return best | {"n_estimators": TREE_COUNTS[losses(**best).argmin()]}


def best_shape(
    coefficients: Floats, redshift: Floats, grid: Grid, shapes: dict[str, tuple]
) -> dict[str, Any]:
    """By the mean CRPS and the CDE loss alike, each over its size at the start of the search."""

    @cache
    def scores(**shape: Any) -> Floats:
        card = Scorecard.of(grid, shaped(coefficients, grid, **shape), redshift)
        return np.array([card.crps.mean(), card.cde_loss.mean()])

    size = abs(scores(**{name: values[0] for name, values in shapes.items()}))
    return descend(lambda **shape: (scores(**shape) / size).sum(), shapes)


def shaped(coefficients: Floats, grid: Grid, *, basis: int, bump: float, sharpen: float) -> Floats:
    """The densities that FlexCode makes of these coefficients, but for a constant factor."""
    from flexcode import post_processing
    from flexcode.basis_functions import cosine_basis

    density = coefficients[:, :basis] @ cosine_basis(np.linspace(0, 1, grid.size)[:, None], basis).T
    post_processing.normalize(density)
    post_processing.remove_bumps(density, bump)
    post_processing.sharpen(density, sharpen)
    return density


def descend(loss: Callable[..., float], choices: dict[str, tuple]) -> dict[str, Any]:
    """Each option in turn takes its best value, with the others as they then stand."""
    best = {name: values[0] for name, values in choices.items()}
    for name, values in choices.items():
        best = min((best | {name: value} for value in values), key=lambda trial: loss(**trial))
    return best


def _fitted_without(held: Ints, features: Floats, values: Floats, trees: dict[str, Any]) -> Any:
    from xgboost import XGBRegressor

    return XGBRegressor(**trees).fit(np.delete(features, held, 0), np.delete(values, held, 0))
