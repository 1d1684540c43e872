"""Galaxies with their place between the source and the target."""

from dataclasses import dataclass

from stratlearn_z.base import Bools, Floats, Ints
from stratlearn_z.shift._features import Galaxies
from stratlearn_z.shift._propensity import Propensity
from stratlearn_z.shift._strata import Strata


@dataclass(frozen=True)
class Placed:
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
