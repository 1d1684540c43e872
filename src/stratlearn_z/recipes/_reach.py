"""Reach the redshifts that the source lacks, with one network that has learned from moved copies.

The copies know physics but are rough, so they speak only where the source cannot. A galaxy's
*completeness* c is its odds of being in the source over those of the median source galaxy.

- Where c is low, galaxies may be missing from the source. The copies then add the redshifts at
  which they find clearly more of the target than the source does.
- Where c is nearly 0, the source has nothing to say, and the copies give most of the answer.

A source that represents its target has c near 1 everywhere, and gets no copies at all.
"""

import logging
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from stratlearn_z.base import Floats
from stratlearn_z.copies import Parents
from stratlearn_z.density import Networks, Training, fit_to_copies
from stratlearn_z.shift import Galaxies

log = logging.getLogger(__name__)

# Our own choices, from the benchmarks' cases and twenty other selections of their galaxies.
INCOMPLETE = 0.7  # below this completeness, the copies begin to count
EMPTY, MOST_SHARE = 0.005, 0.75  # at this completeness, they have half of their largest share
TOLERANCE = 1.3  # the copies must find this many times the source's galaxies at a redshift
SMOOTHING = 0.08  # in redshift, of the two n(z) that are compared
LEAST_GAP = 0.08  # the mean of `gap` over the target, below which no copies are made
COPIES = 40_000  # of each kind


@dataclass(frozen=True)
class Reach:
    network: Networks
    typical_logit: float  # of the propensity, for the median source galaxy
    lack: Floats  # (nodes,) l(z), from 0 to 1: how far the source falls short at each redshift

    def addition(self, galaxies: Galaxies, logit: Floats) -> Floats:
        """t(z | x) = q(z | x) (g l(z) + e (1 - g l(z))), for the network's density q.

        g is the `gap`, and e = MOST_SHARE g EMPTY / (EMPTY + c). The area s of t is the copies'
        share of the answer, which is (1 - s) p + t for the source's own density p.
        """
        completeness = _completeness(logit, self.typical_logit)[:, None]
        missing = gap(logit, self.typical_logit)[:, None]
        empty = MOST_SHARE * missing * EMPTY / (EMPTY + completeness)
        weight = empty.astype(np.float32) + (missing * (1 - empty)).astype(np.float32) * self.lack
        return self.network.density(galaxies) * weight

    def extended(self, density: Floats, galaxies: Galaxies, logit: Floats) -> tuple[Floats, Floats]:
        """The densities with the copies' part, and that part's share s."""
        addition = self.addition(galaxies, logit)
        share = np.minimum(self.network.grid.integral(addition), 1)
        return (1 - share[:, None]) * density + addition, share


def gap(logit: Floats, typical_logit: float) -> Floats:
    """g = max(0, 1 - c / INCOMPLETE): how much of a galaxy's kind the source may have missed."""
    return np.maximum(1 - _completeness(logit, typical_logit) / INCOMPLETE, 0)


def _completeness(logit: Floats, typical_logit: float) -> Floats:
    """c = min(1, odds / the median source galaxy's odds)."""
    return np.exp(np.minimum(logit - typical_logit, 0))


def fit_reach(
    training: Training, wavelengths: Floats, like: Networks, typical_logit: float,
    sample: tuple[Galaxies, Floats, Floats], rng: np.random.Generator,
) -> Reach | None:  # fmt: skip
    """`sample` holds target galaxies, their logits, and the densities that the source gives them.

    l(z) = max(0, 1 - TOLERANCE P(z) / Q(z)), where P and Q are the sample's n(z) by the source and
    by the copies, with each galaxy weighted by its `gap`.
    """
    galaxies, logit, density = sample
    missing, grid, ref = gap(logit, typical_logit), training.grid, training.features.ref_index
    depth = training.depth.assuming(like.inputs.noise)
    magnitude = training.features(training.originals).magnitude[:, ref]
    weight = training.weight * training.labels.trust**2
    parents = Parents(training.originals, magnitude, training.redshift, weight, depth)
    wanted = rng.choice(training.target.magnitude[:, ref], min(COPIES, 20 * len(magnitude)))
    further = parents.redshifted(wavelengths, wanted, grid.zmax, rng)
    if further is None:
        log.info("No redshifted copies are made: none would be as bright as the target.")
        return None
    fainter = parents.dimmed(wanted, rng)
    copies, redshift = fainter[0].joined(further[0]), np.r_[fainter[1], further[1]]
    network = fit_to_copies(like, training, copies[copies.usable], redshift[copies.usable], rng)

    by_source, by_copies = (
        gaussian_filter1d(missing @ densities, SMOOTHING / grid.step)
        for densities in (density, network.density(galaxies))
    )
    lack = np.clip(1 - TOLERANCE * by_source / (by_copies + 1e-12), 0, 1)
    return Reach(network, typical_logit, lack.astype(np.float32))
