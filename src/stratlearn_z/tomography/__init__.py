"""Estimates and the model's record of its source in; bins and their n(z) out."""

from stratlearn_z.tomography._bins import MAX_BINS, Binning, OwnBins
from stratlearn_z.tomography._matching import SHARED_COLUMNS
from stratlearn_z.tomography._priors import Priors, likelihood_priors
from stratlearn_z.tomography._sacc import require_sacc, to_sacc
from stratlearn_z.tomography._tally import Summary, Tally, check_size, checked_weights
from stratlearn_z.tomography.clustering._combining import TENSION, with_clustering
from stratlearn_z.tomography.clustering._ensembles import BinnedNz
from stratlearn_z.tomography.clustering._measurements import read_measurements
from stratlearn_z.tomography.clustering._model import BIAS_ERR
from stratlearn_z.tomography.nz._model import CAUSES
