"""The teacher's answers, in the compact form that the student is trained on."""

from typing import NamedTuple

import numpy as np

from stratlearn_z.base import Floats

POINTS = 28  # for each density; more taught no better
EVEN_PART = 0.4  # keeps a run under an eighth of the grid, so that none joins two far modes


class Lessons(NamedTuple):
    """The first axis counts galaxies, so that a batch is quick to gather."""

    inputs: Floats  # (galaxies, inputs)
    position: Floats  # (galaxies, POINTS), in nodes
    mass: Floats  # at each position; a galaxy's sum to 1
    outside: Floats  # (galaxies,): 1 with flag 4, else 0


def as_points(density: Floats) -> tuple[Floats, Floats]:
    """Positions and masses, (galaxies, POINTS), that stand for densities (galaxies, nodes).

    The nodes are cut into runs with equal sums of sqrt(p) + a constant, so faint second modes get
    their own points. Each run becomes its mass at its centre of mass, which keeps the mean exactly.
    """
    rows, size = density.shape
    root = np.sqrt(density)
    root += EVEN_PART * root.mean(axis=1, keepdims=True)
    running = np.cumsum(root, axis=1)
    run = ((running - root / 2) * (POINTS / running[:, -1:])).astype(np.intp).clip(0, POINTS - 1)
    flat = (run + POINTS * np.arange(rows)[:, None]).ravel()
    mass, moment = (
        np.bincount(flat, values.ravel(), rows * POINTS).reshape(rows, POINTS)
        for values in (density, density * np.arange(size))
    )
    position, share = moment / np.maximum(mass, 1e-300), mass / mass.sum(axis=1, keepdims=True)
    return position.astype(np.float32), share.astype(np.float32)
