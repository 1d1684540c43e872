"""Clustering redshifts: a check of the photometric n(z), and one more measurement of it."""

from stratlearn_z.tomography.clustering._combining import TENSION, with_clustering
from stratlearn_z.tomography.clustering._comparison import BIAS_ERR
from stratlearn_z.tomography.clustering._ensembles import BinnedNz
from stratlearn_z.tomography.clustering._measurements import read_measurements
