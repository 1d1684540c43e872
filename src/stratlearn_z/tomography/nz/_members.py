"""One bin, with the model's own galaxies that count in it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
from scipy.sparse import csr_array

from stratlearn_z.base import Floats, Ints
from stratlearn_z.model import Probe, SourceRecord
from stratlearn_z.tomography._sums import BinSums
from stratlearn_z.tomography.nz._shapes import Shapes

Record = TypeVar("Record")


@dataclass(frozen=True)
class Members(Generic[Record]):
    """The galaxies of one of the model's records, each with its `membership` of the bin."""

    record: Record
    membership: Floats
    weight: Floats | float = 1.0  # toward the target

    @cached_property
    def rows(self) -> Ints:
        return np.flatnonzero(self.membership)

    def shares(self, power: float = 1.0) -> Floats:
        """m w^power for each of the `rows`. They sum to 1, unless there are none."""
        weight = (self.membership * self.weight**power)[self.rows]
        return weight / (weight.sum() or 1)

    def mean(self, values: Floats | Ints) -> float:
        return float(self.shares() @ values[self.rows])

    def effective_count(self, power: float = 1.0) -> float:
        """(sum m v)^2 / sum m max(m, 1) v^2, for v = w^power: doubtful members count as few."""
        squares = self.shares(power) ** 2 / self.membership[self.rows].clip(1e-30, 1)
        return float(1 / squares.sum()) if squares.any() else 0.0


@dataclass(frozen=True, kw_only=True)
class Bin:
    label: int
    stack: Shapes
    sums: BinSums
    source: Members[SourceRecord]  # the galaxies with spectra
    target: Members[Probe]
    deep: Members[Probe] | None = None  # the deep-field galaxies whose redshifts were inferred
    deep_count: float = 0.0  # of the deep-field galaxies in the bin, with spectra or without
    inferred_share: float = 0.0  # of those

    @property
    def probes(self) -> list[tuple[Members[Probe], float]]:
        """Each sample whose densities may be wrong, and the share of the bin that rests on it."""
        return [(self.target, 1.0), *([(self.deep, self.inferred_share)] if self.deep else [])]

    @property
    def tested_share(self) -> float:
        """Of the bin, the part that rests on the densities which the spectra test: no redshifted
        copy gave it, nor in a deep field a spectrum itself."""
        own = np.prod([1 - members.mean(members.record.share) for members, _ in self.probes])
        return float(own * self.probes[-1][1])

    def reweighted(self, members: Members[Probe], excess: Floats) -> Floats:
        """The changes if each member's density is multiplied by 1 + excess, and normalised.

        `excess` is given at the draws, in the shape (changes, members.rows, draws).
        """
        draws = members.record.draws[members.rows]
        weight = (excess - excess.mean(axis=2, keepdims=True)) * members.shares()[:, None]
        hats = self.stack.counted(draws.reshape(-1, 1))
        return weight.reshape(len(excess), draws.size) @ hats / draws.shape[1]

    def moved(self, members: Members[Probe], shifts: Floats, part: Floats | float = 1.0) -> Floats:
        """The changes if a `part` of each draw moves by `shifts`, of the same shape as `excess`."""
        draws = members.record.draws[members.rows]
        weight = (np.ones(draws.shape) * part * members.shares()[:, None]).ravel() / draws.shape[1]
        places = np.vstack([draws[None], draws + shifts]).reshape(-1, draws.size)
        masses = self.stack.counted(places, weight).toarray()
        return masses[1:] - masses[0]

    @cached_property
    def residual(self) -> Floats:
        """The source's masses at its true redshifts, less those of its out-of-fold densities."""
        true, expected = self._source_hats
        return self.tested_share * self.source.shares() @ (true - expected)

    @cached_property
    def residual_noise(self) -> Floats:
        """Its covariance, with the mean's noise kept apart from the shape's.

        The source's members are spread otherwise than the target's, so a shift shows in another
        shape among them, and must be read from their mean alone.
        """
        stack, noise = self.stack, self.source_noise(1.0)
        if not len(self.source.rows):
            return np.eye(len(noise))  # as good as no measurement
        shift = stack.shifted(np.sqrt([abs(stack.knots @ noise @ stack.knots)]))
        return stack.centred(stack.centred(noise).T) + shift.T @ shift

    def source_noise(self, power: float) -> Floats:
        """The sum over the source of share^2 Cov(B(z)), under this power of the weights.

        Half of the scatter is that of the true redshifts, and half that of the draws, which know
        of the tails in which no galaxy happened to fall. But the mean's is never less than was
        seen, and doubtful members count as few.
        """
        (true, expected), share = self._source_hats, self.source.shares(power)
        misses = ((true - expected) * share[:, None]).tocsr()
        seen = (misses.T @ misses).toarray()  # about 0, or one outlier alone would have no scatter
        foreseen = self.scatter(self.source.record.draws[self.source.rows], share**2)
        doubt = 1 / (share @ share * self.source.effective_count(power) or 1)
        knots = self.stack.knots
        excess = self.stack.shifted(np.sqrt([max(knots @ (seen - foreseen) @ knots, 0)]))
        return self.tested_share**2 * doubt * (seen + foreseen + excess.T @ excess) / 2

    def scatter(self, draws: Floats, weight: Floats) -> Floats:
        """The weighted sum over galaxies of the covariance of B(z) among each one's draws."""
        count, root = draws.shape[1], np.sqrt(weight)[:, None]
        each = self.stack.counted(draws.reshape(-1, 1), root.repeat(count, axis=0))
        mean = self.stack.counted(draws, root / count)
        return (each.T @ each / count - mean.T @ mean).toarray()

    @cached_property
    def _source_hats(self) -> tuple[csr_array, csr_array]:
        record, rows = self.source.record, self.source.rows
        true = self.stack.counted(record.redshift[rows, None])
        return true, self.stack.counted(record.draws[rows], 1 / record.draws.shape[1])
