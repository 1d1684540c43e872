"""Estimates and the model's record of its source in; bins and their n(z) out."""

from stratlearn_z.tomography._bins import MAX_BINS, Binning, checked_weights
from stratlearn_z.tomography._matching import SHARED_COLUMNS
from stratlearn_z.tomography._own_bins import OwnBins
from stratlearn_z.tomography._priors import Priors, likelihood_priors
from stratlearn_z.tomography._sacc import require_sacc, to_sacc
from stratlearn_z.tomography._summary import Summary
from stratlearn_z.tomography._tally import Tally, check_size
from stratlearn_z.tomography.clustering import (
    BIAS_ERR,
    TENSION,
    BinnedNz,
    read_measurements,
    with_clustering,
)
from stratlearn_z.tomography.nz._model import CAUSES
