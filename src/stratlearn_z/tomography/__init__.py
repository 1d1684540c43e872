"""Estimates and the model's record of its source in; bins and their n(z) out."""

from stratlearn_z.tomography._bins import MAX_BINS, NO_BIN, Binning, BinSums, assign_bins
from stratlearn_z.tomography._matching import MATCHING_ROWS, SHARED_COLUMNS, membership
from stratlearn_z.tomography._nz import covariance, estimate_bin, warn_if_untrusted
from stratlearn_z.tomography._systematics import TERMS
