"""How alike the source and the target are in each covariate, before and within strata."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import ks_2samp

from stratlearn_z.base import Floats
from stratlearn_z.shift._placed import Placed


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
        pairs = [(ours, theirs)]
        pairs += [(ours[source.stratum == j], theirs[target.stratum == j]) for j in range(count)]
        smd, ks = np.full((2, len(pairs), len(names)), np.nan)
        for row, (first, second) in enumerate(pairs):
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
