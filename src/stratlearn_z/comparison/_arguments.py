"""Take models and ensembles in whatever form the stages hand them over."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import qp
from numpy.typing import ArrayLike
from qp.parameterizations.packed_interp.packing_utils import PackingType, unpack_array

from rail.core.data import DataHandle
from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Floats, blocks
from stratlearn_z.comparison._scorecard import Scorecard
from stratlearn_z.density import Grid
from stratlearn_z.model import Model
from stratlearn_z.stages import load_model

FINE_STEP = 0.0025  # our own choice, fine enough for GPz's narrowest Gaussians
VALUES_AT_ONCE = 10_000_000  # our own choice, to bound the memory


def as_model(model: Any) -> Model:
    if isinstance(model, Model):
        return model
    if isinstance(model, DataHandle):  # RAIL itself would unpickle any class
        model = model.data if model.has_data else model.path
    return load_model(model)


def as_ensemble(ensemble: Any) -> qp.Ensemble:
    if isinstance(ensemble, str | os.PathLike):
        return qp.read(os.fspath(ensemble))
    return ensemble() if isinstance(ensemble, DataHandle) else ensemble


def tabulated(ensemble: qp.Ensemble, zmax: float | None = None) -> tuple[Grid, Floats]:
    """Any ensemble's densities on an even grid: its own, if it has one."""
    kind, stored = ensemble.gen_class.name, ensemble.dist
    if kind in ("interp", "packed_interp") and (own := Grid.through(stored.xvals)):
        return own, np.atleast_2d(stored.yvals) if kind == "interp" else _unpacked(own, stored)
    zmax = zmax or float(np.nanquantile(ensemble.ppf(0.99), 0.999)) + 0.5
    grid = Grid(0.0, zmax, round(zmax / FINE_STEP) + 1)
    density = np.empty((ensemble.npdf, grid.size), dtype=np.float32)
    for part in blocks(grid.size, max(2, VALUES_AT_ONCE // ensemble.npdf)):
        density[:, part] = np.reshape(ensemble.pdf(grid.nodes[part]), (ensemble.npdf, -1))
    return grid, density


def _unpacked(grid: Grid, packed: Any) -> Floats:
    """qp leaves `yvals` empty until it is asked for a value, and rounding changes the area."""
    density = unpack_array(
        PackingType(np.ravel(packed.packing_type)[0]),
        np.atleast_2d(packed.ypacked),
        row_max=np.reshape(packed.ymax, (-1, 1)),
        log_floor=np.ravel(packed.log_floor)[0],
    )
    return grid.normalised(density)


def as_scorecards(estimates: Any, redshift: ArrayLike) -> dict[str, Scorecard]:
    z = np.asarray(redshift, dtype=float)
    known, cards = np.isfinite(z), {}
    named = estimates if isinstance(estimates, Mapping) else {"StratLearn-z": estimates}
    for name, estimate in named.items():
        if isinstance(estimate, Scorecard):
            cards[name] = estimate
            continue
        grid, density = tabulated(as_ensemble(estimate), np.nanmax(z) + 0.5)
        if len(density) != len(z):
            raise StratLearnError(
                f"{name} has {len(density)} densities but there are {len(z)} true redshifts. "
                "Pass the redshifts of the catalogue that was estimated."
            )
        cards[name] = Scorecard.of(grid, density[known], z[known])
    return cards
