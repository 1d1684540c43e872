"""Stratify galaxies by propensity, and measure the balance that this gives (paper, section 2).

The propensity e(x) is a galaxy's probability of being in the source (eq. 1). Every `logit` here is
ln(e / (1 - e)), of shape (galaxies,), which orders the galaxies as e does.
"""

from dataclasses import dataclass

import numpy as np
from scipy.stats import ks_2samp

from stratlearn_z._errors import warn
from stratlearn_z.base import Bools, Floats, Ints
from stratlearn_z.shift._features import Galaxies

# The few galaxies with the largest weights would otherwise decide everything.
WEIGHT_QUANTILE = 0.995
INCOMPLETE = 0.7  # a propensity's own noise takes a representative source about this low
MAGNITUDE_SLICES = 16  # of equal counts; each is far narrower than the fall of a selection

# Our own limits. The paper has 5 strata, and its thinnest holds 513 source galaxies (Table 1).
MAX_STRATA = 50
MIN_SOURCE_PER_STRATUM = 50


@dataclass(frozen=True)
class Propensity:
    """Layers with a ReLU between them. One layer is the paper's logistic regression."""

    weights: list[Floats]
    biases: list[Floats]

    def logit(self, covariates: Floats) -> Floats:
        """log(e / (1 - e)), of shape (galaxies,), from covariates (galaxies, bands)."""
        # einsum keeps a galaxy's last digit, and so its stratum, independent of its chunk.
        signal = np.ascontiguousarray(covariates)
        for depth, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            signal = np.einsum("ni,io->no", np.maximum(signal, 0) if depth else signal, weight)
            signal += bias
        return signal[:, 0]


def target_weights(logit: Floats) -> Floats:
    """The odds (1 - e) / e that make source galaxies resemble the target; clipped, mean 1."""
    floor = np.quantile(logit, 1 - WEIGHT_QUANTILE)
    weight = np.exp(np.maximum(floor - np.maximum(logit, floor), -30))
    return weight / weight.mean()


def source_gap(logit: Floats, *, source_logit: Floats) -> Floats:
    """g = max(0, 1 - c / INCOMPLETE): how much of a galaxy's kind the source may have missed.

    c is its odds of being in the source over those of the median source galaxy.
    """
    return np.maximum(1 - np.exp(np.minimum(logit - np.median(source_logit), 0)) / INCOMPLETE, 0)


def colour_gap(gap: Floats, magnitude: Floats) -> Floats:
    """The `source_gap` beyond the lower quartile of those of equally bright galaxies."""
    usual = np.empty_like(gap)
    for rows in np.array_split(np.argsort(magnitude), min(MAGNITUDE_SLICES, len(gap))):
        usual[rows] = np.quantile(gap[rows], 0.25)
    return np.maximum(gap - usual, 0)


def effective_count(weight: Floats) -> float:
    """How many unweighted galaxies would give a mean as precise: (sum w)^2 / sum w^2 (Kish)."""
    return float(weight.sum() ** 2 / np.sum(weight**2)) if weight.any() else 0.0


@dataclass(frozen=True)
class Strata:
    """Of equal pooled size in propensity, and numbered from 0 for the most source-like."""

    cuts: Floats  # logits of the propensity, falling

    def __len__(self) -> int:
        return len(self.cuts) + 1

    def assign(self, logit: Floats) -> Ints:
        """Each galaxy's stratum: the number of cuts above its logit."""
        return np.searchsorted(-self.cuts, -logit)

    def counts(self, logit: Floats) -> Ints:
        return np.bincount(self.assign(logit), minlength=len(self))

    @classmethod
    def fit(cls, source_logit: Floats, target_logit: Floats, *, count: int) -> "Strata":
        """Cut at the pooled quantiles, then merge strata that hold too few source galaxies.

        For K = `count` strata, the cuts are the quantiles 1 - j / K, for j = 1 to K - 1, of source
        and target together (section 2.2). Merging is our own addition.
        """
        levels = np.linspace(1, 0, count + 1)[1:-1]
        strata = cls(np.quantile(np.concatenate([source_logit, target_logit]), levels))
        merges = []
        while len(strata) > 1 and (sizes := strata.counts(source_logit)).min() < (
            MIN_SOURCE_PER_STRATUM
        ):
            thin = len(sizes) - 1 - int(sizes[::-1].argmin())
            neighbours = [other for other in (thin - 1, thin + 1) if 0 <= other < len(sizes)]
            other = min(neighbours, key=lambda stratum: sizes[stratum])
            merges.append(f"stratum {thin + 1} ({sizes[thin]} galaxies) with {other + 1}")
            strata = cls(np.delete(strata.cuts, min(thin, other)))
        if merges:
            warn(
                f"A stratum needs {MIN_SOURCE_PER_STRATUM} source galaxies, so these were merged: "
                f"{', then '.join(merges)}. That leaves {len(strata)} of n_strata={count}."
            )
        return strata


@dataclass(frozen=True)
class Placed:
    """Galaxies with their place between the source and the target."""

    galaxies: Galaxies
    logit: Floats  # of the propensity
    stratum: Ints  # from 0

    @classmethod
    def of(cls, galaxies: Galaxies, propensity: Propensity, strata: Strata) -> "Placed":
        logit = propensity.logit(galaxies.covariates)
        return cls(galaxies, logit, strata.assign(logit))

    def __len__(self) -> int:
        return len(self.logit)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Placed":
        return Placed(self.galaxies[rows], self.logit[rows], self.stratum[rows])


@dataclass(frozen=True)
class Balance:
    """Row 0 is before stratifying and row j is stratum j; NaN where a set has under two galaxies.

    `smd` and `ks` have shape (1 + strata, covariates). For the source S and the target T,

        smd = (mean_S - mean_T) / sqrt((variance_S + variance_T) / 2),
        ks = max over x of |F_S(x) - F_T(x)|,

    where F is the covariate's empirical cumulative distribution.
    """

    covariates: list[str]
    smd: Floats  # standardised mean difference
    ks: Floats  # Kolmogorov-Smirnov distance

    @classmethod
    def measure(cls, names: list[str], *, source: Placed, target: Placed, count: int) -> "Balance":
        """`count` is the number of strata."""
        ours, theirs = source.galaxies.covariates, target.galaxies.covariates
        within = [(ours[source.stratum == j], theirs[target.stratum == j]) for j in range(count)]
        smd, ks = np.full((2, 1 + count, len(names)), np.nan)
        for row, (first, second) in enumerate([(ours, theirs), *within]):
            if min(len(first), len(second)) > 1:
                spread = np.sqrt((first.var(axis=0, ddof=1) + second.var(axis=0, ddof=1)) / 2)
                smd[row] = (first.mean(axis=0) - second.mean(axis=0)) / np.maximum(spread, 1e-12)
                ks[row] = ks_2samp(first, second, axis=0, method="asymp").statistic
        return cls(names, smd, ks)

    def __str__(self) -> str:
        width = max(map(len, self.covariates))
        titles = ["before", *(f"stratum {j}" for j in range(1, len(self.smd)))]
        lines = [
            "Balance (standardised mean difference / KS distance):",
            " " * (width + 2) + "".join(f"{title:>12}" for title in titles),
        ]
        for name, smd, ks in zip(self.covariates, self.smd.T, self.ks.T, strict=True):
            cells = "".join(f"{f'{a:+.2f}/{b:.2f}':>12}" for a, b in zip(smd, ks, strict=True))
            lines.append(f"  {name:<{width}}{cells}")
        return "\n".join(lines)
