"""The adaptive recipe's tunable numbers. benchmarks/ablation.py shows what they earn."""

from dataclasses import dataclass
from math import sqrt
from typing import ClassVar

from stratlearn_z.copies import Moves, Variation
from stratlearn_z.model import WEIGHT_POWER


@dataclass(frozen=True, kw_only=True)
class NetworkParams:
    """The shape of a network, and of its training."""

    hidden: tuple[int, ...] = (64, 64, 64)  # twice the units gain under 2% in CRPS
    components: int = 6  # of its mixture: a core, its shoulders and a few far modes
    batch: int = 256
    steps: int = 2000  # for 10,000 source galaxies; they grow as the root of that number
    fewest_steps: int = 50
    most_steps: int = 15_000  # bounds the time
    most_epochs: float = 70  # past this, a net learns a small source by heart
    learning_rate: float = 0.04  # at its peak

    def step_count(self, source_rows: int) -> int:
        wanted = self.steps * sqrt(source_rows / 10_000)
        wanted = min(wanted, self.most_epochs * source_rows / self.batch)
        return int(min(max(wanted, self.fewest_steps), self.most_steps))


@dataclass(frozen=True, kw_only=True)
class PopulationParams:
    """The prior of the population; `_mixture.py` defines f, and `ColourWeight` defines w."""

    # No copy is met twice, so they need less blurring than the source's own galaxies do.
    brightness: float = 0.15
    extra_noise: float = 0.2

    magnitude_step: float = 0.7  # between the knots
    effective_galaxies: float = 1000  # that the target counts as: more would fit the copies' faults
    source_prior: float = 0.15  # n over the count of target galaxies, where the source is complete
    negligible_tail: float = 0.003  # of the target, that is dropped unless its colours ask for it

    # f is a constant, a trend and wiggles in log(1 + z). These are its mean and their deviations.
    log_missing_odds: float = -1.5
    level_sigma: float = 2.0
    trend_sigma: float = 1.5
    wiggle_sigma: float = 0.7
    redshift_scale: float = 0.12  # over which the wiggles are correlated
    magnitude_scale: float = 1.5  # over which all three are

    # The deviations of the two terms of log w, and their bounds.
    colour_slope: float = 0.5
    colour_cut: float = 1.5
    colour_bounds: tuple[float, float] = (3.0, 0.7)


@dataclass(frozen=True, kw_only=True)
class StudentParams:
    """These make distilling about a quarter of the fit."""

    # It has no noise to learn by heart, so depth and large batches pay. A larger source gives a
    # sharper teacher, and the lessons grow with the steps.
    network: NetworkParams = NetworkParams(
        hidden=(64, 64, 64, 64),
        components=8,
        batch=512,
        steps=1200,
        fewest_steps=300,
        most_steps=4000,
        most_epochs=float("inf"),
        learning_rate=0.03,
    )
    lessons_per_step: float = 20  # galaxies that the teacher answers for
    target_share: float = 0.7  # of the lessons at most; the rest are copies of these
    # The teacher answers for each copy, so this only sets how far around the target it learns.
    variation: Variation = Variation(brightness=0.3, extra_noise=0.7)
    longer: int = 4  # times the steps, for a second student if the first falls short


@dataclass(frozen=True, kw_only=True)
class AdaptiveParams:
    max_source: ClassVar[int] = 1_000_000  # for memory

    folds: int = 5  # and as many networks, each of which learns from the other folds
    networks: NetworkParams = NetworkParams()
    copies_per_step: int = 80  # so that a net meets each copy about four times
    variation: Variation = Variation(
        brightness=0.4,
        extra_noise=0.5,
        error_jitter=0.25,
        gapped_share=0.1,
        shallow_share=0.25,
        shallowest=1.8,
    )
    # Powers of the weights toward the target. Full weights would leave too few galaxies that count.
    training_power: float = 0.25
    calibration_power: float = WEIGHT_POWER
    # Real surveys have up to this share of true outliers even among sure galaxies, such as
    # blends. The target has them too, so a share that is not clearly larger stays in the densities.
    natural_outliers: float = 0.015
    largest_recalibration: float = 1.5  # of a term; one beyond it would follow a few galaxies
    false_alarm_share: float = 0.015  # of ordinary galaxies get flag 4, so that most strangers do
    moves: Moves = Moves()
    population: PopulationParams | None = PopulationParams()  # None for no redshifted copies
    most_deep_galaxies: int = 100_000  # without spectra; the networks meet no more than that
    # Of the deep fit's copies lose every deep band, so that it can forecast how it does without.
    wide_share: float = 0.1
    student: StudentParams | None = StudentParams()  # None to keep the teacher
