"""One bin: the sums over its target galaxies, and the model's own galaxies that count in it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
from scipy.sparse import csr_array

from stratlearn_z.base import Bools, Floats, Ints
from stratlearn_z.model import Probe, SourceRecord
from stratlearn_z.tomography.nz._shapes import Shapes

Record = TypeVar("Record", SourceRecord, Probe)


@dataclass
class BinSums:
    """Running sums over the target. From `weight` on, each takes a galaxy times its weight w."""

    density: Floats
    count: int = 0
    weighted_count: int = 0  # of those whose weight is not 0
    largest_weight: float = 0.0
    weight: float = 0.0
    weight_squared: float = 0.0
    zmean: float = 0.0
    variance: float = 0.0
    outside: float = 0.0  # of those that have flag 4
    outside_zstd: float = 0.0

    @property
    def effective_count(self) -> float:
        """(sum w)^2 / sum w^2: how many galaxies of equal weight would be as noisy."""
        return self.weight**2 / self.weight_squared

    @property
    def typical_width(self) -> float:
        """The root mean square of zstd."""
        return float(np.sqrt(max(self.variance, 0) / self.weight))

    def add(
        self, weight: Floats, density: Floats, zmean: Floats, zstd: Floats, outside: Bools
    ) -> None:
        """Add some galaxies, a row each."""
        self.density += weight @ density
        self.count += len(weight)
        self.weighted_count += int(np.count_nonzero(weight))
        self.largest_weight = float(np.abs(weight).max(initial=self.largest_weight))
        self.weight += weight.sum()
        self.weight_squared += float(weight @ weight)
        self.zmean += float(weight @ zmean)
        self.variance += float(weight @ np.square(zstd, dtype=float))
        self.outside += float(weight @ outside)
        self.outside_zstd += float(weight @ (zstd * outside))


@dataclass(frozen=True)
class Members(Generic[Record]):
    """The galaxies of one of the model's records, each with its `membership` of the bin."""

    record: Record
    membership: Floats
    weight: Floats | float = 1.0  # toward the target

    @cached_property
    def rows(self) -> Ints:
        return np.flatnonzero(self.membership)

    @property
    def draws(self) -> Floats:
        return self.record.draws[self.rows]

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
        uncopied = np.prod([1 - probe.mean(probe.record.share) for probe, _ in self.probes])
        return float(uncopied * self.probes[-1][1])

    @property
    def excess_source_width(self) -> float:
        """If the source is the noisier, by how much its RMS zstd exceeds the target's; else 0."""
        wider = np.sqrt(self.source.mean(self.source.record.zstd**2)) - self.sums.typical_width
        return max(wider, 0) * self.target.record.noisier_source

    def reweighted(self, members: Members[Probe], excess: Floats) -> Floats:
        """The changes if each member's density is multiplied by 1 + excess, and normalised.

        `excess` is given at the draws, in the shape (changes, members.rows, draws).
        """
        draws = members.draws
        weight = (excess - excess.mean(axis=2, keepdims=True)) * members.shares()[:, None]
        hats = self.stack.counted(draws.reshape(-1, 1))
        return weight.reshape(len(excess), draws.size) @ hats / draws.shape[1]

    def moved(self, members: Members[Probe], shifts: Floats, part: Floats | float = 1.0) -> Floats:
        """The changes if a `part` of each draw moves by `shifts`, of the same shape as `excess`."""
        draws = members.draws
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
        shift = stack.shifted(np.sqrt(abs(stack.knots @ noise @ stack.knots)))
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
        foreseen = self.scatter(self.source.draws, share**2)
        doubt = 1 / (share @ share * self.source.effective_count(power) or 1)
        knots = self.stack.knots
        excess = self.stack.shifted(np.sqrt(max(knots @ (seen - foreseen) @ knots, 0)))
        return self.tested_share**2 * doubt * (seen + foreseen + excess.T @ excess) / 2

    def scatter(self, draws: Floats, weight: Floats) -> Floats:
        """The weighted sum over galaxies of the covariance of B(z) among each one's draws."""
        count, root = draws.shape[1], np.sqrt(weight)[:, None]
        each = self.stack.counted(draws.reshape(-1, 1), root.repeat(count, axis=0))
        mean = self.stack.counted(draws, root / count)
        return (each.T @ each / count - mean.T @ mean).toarray()

    @cached_property
    def _source_hats(self) -> tuple[csr_array, csr_array]:
        true, draws = self.source.record.redshift[self.source.rows, None], self.source.draws
        return self.stack.counted(true), self.stack.counted(draws, 1 / draws.shape[1])
