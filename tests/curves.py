"""Rough densities on a coarse grid, and the same curves on one fine enough for plain sums."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from stratlearn_z.density._grid import Grid

GRID = Grid(0.5, 2.5, 41)
FINE = np.linspace(0.5, 2.5, 40_001)
DENSITY = GRID.normalised(np.random.default_rng(0).random((5, 41)) ** 6)
CURVES = np.array([np.interp(FINE, GRID.nodes, row) for row in DENSITY])
CDFS = cumulative_trapezoid(CURVES, FINE, initial=0)
Z = np.array([0.5, 0.77, 1.5, 2.013, 2.5])


def at_own_redshift(curves):
    return np.array([np.interp(z, FINE, curve) for z, curve in zip(Z, curves, strict=True)])
