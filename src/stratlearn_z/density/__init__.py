"""Galaxies with redshifts in; estimators of p(z | x) out. Also their grid and scores."""

from stratlearn_z.density._folds import RESERVED, assign_folds
from stratlearn_z.density._grid import MAX_NODES, Grid
from stratlearn_z.density._judging import JudgedLabels, judged, mistakes_in
from stratlearn_z.density._kernn import KerNN, fit_kernn
from stratlearn_z.density._local_linear import LocalLinear, fit_local_linear
from stratlearn_z.density._protocol import CrossFit, Fitter, Member, Training
from stratlearn_z.density._scores import (
    POINT_SCORES,
    crps,
    density_scores,
    distance_from_uniform,
    expected_crps,
    robust_scores,
)
from stratlearn_z.density.labels._labels import Labels
from stratlearn_z.density.networks._fit import fit_networks, fit_to_copies
from stratlearn_z.density.networks._inputs import NetworkInputs
from stratlearn_z.density.networks._pool import Networks
from stratlearn_z.density.series._series import Series, fit_series
