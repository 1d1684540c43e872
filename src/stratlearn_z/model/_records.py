"""What a model remembers of its fit: the source, the target, and the accuracy to expect."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from stratlearn_z.base import Floats, Ints

COSMIC_STEP = 0.1  # in log(1 + z): about the finest structure that `wall_weights` leaves


@dataclass(frozen=True)
class SourceRecord:
    """The source galaxies that were used, each with its out-of-fold estimate and scores.

    They are as the target's survey would have seen them. A label in doubt is replaced by a draw of
    the true redshift. Redshifted copies have no part in these estimates.
    """

    catalogue_rows: int
    redshift: Floats
    magnitude: Floats  # in the reference band
    propensity: Floats
    stratum: Ints  # from 1
    weight: Floats  # toward the target, mean 1
    zmean: Floats
    zmode: Floats
    zmedian: Floats
    zstd: Floats
    pit: Floats
    crps: Floats
    cde_loss: Floats
    # Format 1 has none of these.
    expected_crps: Floats | None = None  # were the density right, and as wide as a pooled one
    label_error: Floats | None = None  # quoted; 0 for a spectrum
    reserved: Ints | None = None  # the rows that nothing learned from, scored by the whole model
    # Nor has format 2 these.
    draws: Floats | None = None  # (galaxies, draws): redshifts drawn from each density
    cosmic_deviation: Floats | None = None  # at each COSMIC_STEP; None if no field is known


@dataclass(frozen=True)
class Probe:
    """A random sample of the target, estimated with and without the redshifted copies."""

    zmean: Floats
    zmode: Floats
    zmedian: Floats
    zstd: Floats
    propensity: Floats
    gap: Floats  # how much of the galaxy's kind the source may have missed, from 0 to 1
    share: Floats  # of the density, from the copies
    shift: Floats  # of zmean, by the copies
    expected_crps: Floats  # were the density right
    drawn: Floats  # a redshift drawn from the density
    noisier_source: int  # 1 if the source is the noisier in most bands, else 0
    # Format 2 has neither of these.
    draws: Floats | None = None  # (galaxies, draws): redshifts drawn from each density
    # (alternatives, galaxies, draws): the density at each draw without the copies, and then under
    # each of the population's other fits, over that of the best fit
    alternatives: Floats | None = None

    @property
    def has_copies(self) -> bool:
        return bool(self.share.any())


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
    probe: Probe | None = None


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
