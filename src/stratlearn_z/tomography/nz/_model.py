"""All bins' n(z) as one linear Gaussian model: m = stack + sum over terms of theta . response."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from stratlearn_z.base import Floats
from stratlearn_z.tomography.nz._members import Bin
from stratlearn_z.tomography.nz._params import NzParams
from stratlearn_z.tomography.nz._shapes import Shapes

CAUSES = ("sampling", "cosmic", "population", "quality", "calibration")


@dataclass(frozen=True)
class Term(ABC):
    """One way in which n(z) may be wrong. Its parameters theta are standard normal a priori."""

    params: NzParams

    cause: ClassVar[str]  # one of CAUSES
    shared: ClassVar[bool] = True  # whether all bins have the same theta, or each its own

    @abstractmethod
    def response(self, own: Bin) -> Floats:
        """The change of the bin's masses for one unit of each theta: (parameters, knots)."""


@dataclass(frozen=True)
class Effect:
    """What one term does to each bin."""

    name: str
    cause: str
    shared: bool
    responses: list[Floats]


@dataclass(frozen=True)
class NzModel:
    labels: list[int]
    stacks: list[Shapes]
    corrections: list[Floats]  # the mean change of each bin's masses
    effects: list[Effect]

    @classmethod
    def prior(cls, bins: Sequence[Bin], terms: Sequence[Term]) -> "NzModel":
        effects = [
            Effect(type(term).__name__, term.cause, term.shared, [*map(term.response, bins)])
            for term in terms
        ]
        stacks = [own.stack for own in bins]
        return cls([own.label for own in bins], stacks, [0 * s.masses for s in stacks], effects)

    def conditioned(
        self, term: type[Term], values: Sequence[Floats], noises: Sequence[Floats]
    ) -> "NzModel":
        """On a measurement y of an unshared term's change in each bin, whose covariance is N.

        For the prior P = R'R and the gain K = P (P + N)^-1, the masses gain K y, and the term's
        covariance becomes (1 - K) P (1 - K)' + K N K'.
        """
        (seen,) = (effect for effect in self.effects if effect.name == term.__name__)
        corrections, left = [], []
        for old, response, y, noise in zip(
            self.corrections, seen.responses, values, noises, strict=True
        ):
            prior = response.T @ response
            gain = np.linalg.solve(regular(prior + noise), prior)  # K'
            corrections.append(old + y @ gain)
            left.append(np.vstack([response - response @ gain, square_root(noise) @ gain]))
        effects = [replace(e, responses=left) if e is seen else e for e in self.effects]
        return replace(self, corrections=corrections, effects=effects)

    def best(self) -> Floats:
        """Each bin's n(z): (bins, nodes)."""
        pairs = zip(self.stacks, self.corrections, strict=True)
        return np.vstack([stack.changed(change[None]) for stack, change in pairs])

    def sample(self, count: int, seed: int) -> Floats:
        """Realisations, (bins, count, nodes).

        Each theta is a function of the seed, its term's name and, unless it is shared, its bin.
        So bins that are summarized apart still belong together.
        """

        def theta(effect: Effect, j: int) -> Floats:
            owner = [] if effect.shared else [1, self.labels[j] % 2**32]  # it may be negative
            rng = np.random.default_rng([seed, zlib.crc32(effect.name.encode()), *owner])
            return rng.standard_normal((count, len(effect.responses[j])), np.float32)

        drawn = np.empty((len(self.stacks), count, self.stacks[0].grid.size), np.float32)
        for j, stack in enumerate(self.stacks):
            changes = sum(theta(effect, j) @ effect.responses[j] for effect in self.effects)
            drawn[j] = stack.changed(self.corrections[j] + changes)
        return drawn

    def covariance(self, causes: Sequence[str] = CAUSES) -> Floats:
        """Of the bins' means, and of their widths: (2, bins, bins)."""
        total = np.zeros((2, len(self.stacks), len(self.stacks)))
        for effect in self.effects:
            if effect.cause in causes:
                pairs = zip(effect.responses, self.stacks, strict=True)
                moves = np.array([response @ stack.slopes for response, stack in pairs])
                part = np.einsum("ipm,jpm->mij", moves, moves)
                total += part if effect.shared else part * np.eye(len(moves))
        return total


def regular(covariance: Floats) -> Floats:
    """Masses sum to 1, so their covariance is singular without this."""
    return covariance + (1e-6 * covariance.diagonal().mean() + 1e-20) * np.eye(len(covariance))


def square_root(covariance: Floats) -> Floats:
    """The symmetric one, which unlike the eigenvectors changes smoothly with the covariance."""
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(variances.clip(0)) @ axes.T
