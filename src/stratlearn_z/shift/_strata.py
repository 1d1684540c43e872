"""Strata of equal pooled size in propensity, numbered from 0 for the most source-like.

The propensity e(x) is a galaxy's probability of being in the source (paper, eq. 1). Every `logit`
here is ln(e / (1 - e)), of shape (galaxies,), which orders the galaxies as e does.
"""

from dataclasses import dataclass

import numpy as np

from stratlearn_z._errors import warn
from stratlearn_z.base import Floats, Ints

# Our own limits. The paper has 5 strata, and its thinnest holds 513 source galaxies (Table 1).
MAX_STRATA = 50
MIN_SOURCE_PER_STRATUM = 50


@dataclass(frozen=True)
class Strata:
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
