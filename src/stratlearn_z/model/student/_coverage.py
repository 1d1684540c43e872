"""Which missing bands a student learns. A galaxy that lacks any other goes to the teacher.

Without a band, the teacher's answer is another function of the colours, and needs lessons of its
own. A few hundred, which is what each band gets if all are hidden in turn, left the student up to
6% behind in CDE loss on the DC2 galaxies.

`lacking`, of shape (bands,), is the share of the target in which each band is unobserved.
"""

import numpy as np

from stratlearn_z.base import Bools, Floats
from stratlearn_z.catalog import Photometry

RARE = 0.05  # of the target; the teacher's answers for these cost about 2 microseconds a galaxy


def often_lacking(lacking: Floats) -> Bools:
    """The bands that copies are to lose."""
    return lacking >= RARE


def unusual_bands(photometry: Photometry, lacking: Floats) -> Bools:
    """Galaxies without a band that the target rarely lacks, or with one that it rarely has."""
    rare = np.where(photometry.unobserved, lacking < RARE, lacking > 1 - RARE)
    return np.asarray(rare.any(axis=1))
