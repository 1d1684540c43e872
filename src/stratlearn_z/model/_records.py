"""What a model remembers of its fit: the source, the target, and the accuracy to expect."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import norm

from stratlearn_z.base import Bools, Floats, Ints
from stratlearn_z.density import Networks, outputs_of
from stratlearn_z.shift import Galaxies

# In log(1 + z): the slices in which a model keeps the source's contrast, and the finest feature of
# the smooth n(z) to which each field is weighted.
COSMIC_STEP, SMOOTH_WIDTH = 0.1, 0.07


@dataclass(frozen=True, kw_only=True)
class SourceScores:
    """The source galaxies that were used, each with its out-of-fold estimate and scores.

    They are as the target's survey would have seen them. A label in doubt is replaced by a draw of
    the true redshift. Redshifted copies have no part in these estimates.
    """

    catalogue_rows: int
    redshift: Floats
    label_error: Floats  # quoted; 0 for a spectrum
    magnitude: Floats  # in the reference band
    propensity: Floats
    stratum: Ints  # from 1
    weight: Floats  # toward the target, mean 1
    unsupported: Ints  # 1 for a galaxy that would get flag 4, else 0
    zmean: Floats
    zmode: Floats
    zmedian: Floats
    zstd: Floats
    pit: Floats
    crps: Floats
    cde_loss: Floats
    reserved: Ints  # the rows that nothing learned from, scored by all the networks
    cosmic_deviation: Floats | None = None  # see `cosmic_modes`; None if no field is known
    expected_crps: Floats | None = None  # format 1 has none, and formats 1 and 2 have no draws


@dataclass(frozen=True, kw_only=True)
class SourceRecord(SourceScores):
    expected_crps: Floats = field()  # were the density right, and as wide as a pooled one
    draws: Floats  # (galaxies, draws): redshifts drawn from each density


@dataclass(frozen=True, kw_only=True)
class ProbePoints:
    """A random sample of the target, estimated with and without the redshifted copies."""

    zmean: Floats
    zmode: Floats
    zmedian: Floats
    zstd: Floats
    propensity: Floats
    unsupported: Ints  # 1 for a galaxy with flag 4, else 0
    gap: Floats  # how much of the galaxy's kind the source may have missed, from 0 to 1
    share: Floats  # of the density, from the copies
    shift: Floats  # of zmean, by the copies
    expected_crps: Floats  # were the density right
    drawn: Floats  # a redshift drawn from the density
    noisier_source: int  # 1 if the source is the noisier in most bands, else 0

    @property
    def has_copies(self) -> bool:
        return bool(self.share.any())


@dataclass(frozen=True, kw_only=True)
class Probe(ProbePoints):
    colour_gap: Floats  # the part of `gap` that the galaxy's magnitude does not explain
    draws: Floats  # (galaxies, draws): redshifts drawn from each density
    # (alternatives, galaxies, draws): the density at each draw without the copies, and then under
    # each fit of the population, over the one that the model gives; none without copies
    alternatives: Floats
    # (modes, galaxies, draws): how far each draw moves with each error of the zero points
    zero_point_shifts: Floats

    @property
    def copies_part(self) -> Floats:
        """Of the density at each draw: 1 - (1 - share) p / density, for the source's own p."""
        if not len(self.alternatives):
            return np.zeros(self.draws.shape)
        return np.clip(1 - (1 - self.share[:, None]) * self.alternatives[0], 0, 1)


@dataclass(frozen=True, kw_only=True)
class DeepRecord:
    """The deep-field galaxies that have no spectrum, and whose redshifts were inferred."""

    catalogue_rows: int
    inferred_galaxies: int  # that were learned from
    crps_without: float  # the forecast of the mean CRPS from the spectra alone
    # Some of them. The point estimates and flags are those of the wide survey's bands, to match
    # them to its bins, and all else is of the fit in every band.
    probe: Probe
    weight: Floats  # of the probe's galaxies, toward the target
    network: Networks  # whose last output is the log odds that such a galaxy had flag 4

    def flagged(self, galaxies: Galaxies) -> Bools:
        """Whether most deep-field galaxies with this wide photometry had flag 4."""
        return outputs_of(self.network.nets[0], self.network.inputs(galaxies))[:, -1] > 0


@dataclass(frozen=True)
class TargetRecord:
    """The target as the informer saw it. With none, it has 0 rows and the source stands in."""

    catalogue_rows: int
    stratum_counts: Ints
    outside_share: float
    mean_zstd: float
    nz: Floats  # on the model's grid
    magnitude: Floats  # these three describe a random sample
    propensity: Floats
    stratum: Ints
    probe: ProbePoints


@dataclass(frozen=True)
class Suspects:
    """The source galaxies whose redshifts are more likely wrong than right, likeliest first."""

    wrong_share: float  # fitted, of all the source's redshifts
    id: NDArray[Any]  # text as UTF-8; row numbers if the source has no ids
    redshift: Floats  # as given
    zmode: Floats  # what the photometry suggests instead
    probability: Floats  # that the redshift is wrong


@dataclass(frozen=True)
class Forecast:
    """Scores to expect on the target. An error is (true - zmean) / (1 + true)."""

    crps_mean: float
    rmse: float
    bias: float  # the median error
    nmad: float  # 1.4826 times the errors' median absolute deviation
    typical_error: float  # the median size of the errors
    outlier_share: float  # with errors beyond 0.15
    pit_ks: float  # of the reserved source galaxies, or out of fold if there are none
    pit_noise: float  # what that would typically be for right densities
    effective_source: float
    verdict: str  # good, care or unreliable
    reason: str  # one sentence


@dataclass(frozen=True)
class Distillation:
    """Which of the two a model estimates with, and why. Figures are None if no student was made."""

    chosen: str  # student or teacher
    reason: str  # one sentence
    referred_share: float | None = None  # of the target, left to the teacher in these figures
    crps: float | None = None  # the expected excess, as a share of the teacher's
    cde_loss: float | None = None  # likewise
    pit: float | None = None
    bin_shift: float | None = None


def cosmic_modes(deviation: Floats, z: Floats) -> Floats:
    """Independent errors of the source's relative n(z), of one deviation each: (modes, z).

    Slices are independent, and `deviation` is that of each. The weights pass them through the
    filter 2 G - G * G, for a Gaussian G of SMOOTH_WIDTH. Half slices sample that finely enough.
    """
    step = COSMIC_STEP / 2
    centres = step * np.arange(0.5, 2 * len(deviation))
    size = np.interp(centres, COSMIC_STEP * np.arange(len(deviation)), deviation) * np.sqrt(2)
    distance = np.log1p(z) - centres[:, None]
    once, twice = (norm.pdf(distance, 0, SMOOTH_WIDTH * np.sqrt(times)) for times in (1, 2))
    return size[:, None] * step * (2 * once - twice)
